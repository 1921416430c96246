'use strict';

const assert = require('node:assert/strict');
const { on, once } = require('node:events');
const https = require('node:https');
const { WebSocket, WebSocketServer } = require('ws');
const { pki } = require('../support/pki');
const { defer } = require('./support/cleanup');
const { HOST, PAYLOAD, listen, serverOptions } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');

describe('ws', () => {
  for (const perMessageDeflate of [false, true]) {
    it(
      `echoes messages in order and closes cleanly, ${perMessageDeflate ? 'with' : 'without'} compression`,
      overOurTls(['client', 'server'], async () => {
        const server = https.createServer(serverOptions());
        new WebSocketServer({ server, perMessageDeflate }).on('connection', (peer) =>
          peer.on('message', (data) => peer.send(data)),
        );
        const socket = new WebSocket(`wss://${HOST}:${await listen(server)}`, { ca: pki.ca.cert, perMessageDeflate });
        defer(() => socket.terminate());
        await once(socket, 'open');

        const sent = [...Array.from({ length: 200 }, (_, index) => `message ${index}`), PAYLOAD, ''];
        for (const message of sent) socket.send(message);
        const received = [];
        for await (const [data] of on(socket, 'message')) if (received.push(data.toString()) === sent.length) break;
        assert.deepEqual(received, sent);

        socket.close(1000);
        const [code] = await once(socket, 'close');
        assert.equal(code, 1000);
      }),
    );
  }
});
