'use strict';

const assert = require('node:assert/strict');
const https = require('node:https');
const express = require('express');
const { pki, tempFile } = require('../support/pki');
const { defer } = require('./support/cleanup');
const { httpsRequest } = require('./support/https-request');
const {
  HOST,
  PAYLOAD,
  listen,
  mutualClientOptions,
  mutualServerOptions,
  serverOptions,
} = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');

describe('express', () => {
  it(
    'sees a secure request, its address and its client certificate',
    overOurTls(['client', 'server'], async () => {
      const app = express().get('/', ({ secure, protocol, ip, socket }, response) => {
        response.json({ secure, protocol, ip, client: socket.getPeerCertificate().subject.CN });
      });
      const port = await listen(https.createServer(mutualServerOptions(), app));

      const { body } = await httpsRequest(`https://${HOST}:${port}/`, mutualClientOptions());
      assert.deepEqual(JSON.parse(body), { secure: true, protocol: 'https', ip: HOST, client: 'client' });
    }),
  );

  it(
    'parses a large body and sends a file on one kept-alive connection',
    overOurTls(['client', 'server'], async () => {
      const file = tempFile('payload.txt', PAYLOAD);
      const app = express()
        .post('/', express.text({ type: () => true, limit: '2mb' }), (request, response) => response.send(request.body))
        .get('/', (_request, response) => response.sendFile(file));
      const url = `https://${HOST}:${await listen(https.createServer(serverOptions(), app))}/`;
      const agent = new https.Agent({ ca: pki.ca.cert, keepAlive: true, maxSockets: 1 });
      defer(() => agent.destroy());

      assert.deepEqual(await httpsRequest(url, { agent, body: PAYLOAD }), {
        status: 200,
        body: PAYLOAD,
        reusedSocket: false,
      });
      assert.deepEqual(await httpsRequest(url, { agent }), { status: 200, body: PAYLOAD, reusedSocket: true });
    }),
  );
});
