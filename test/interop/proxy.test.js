'use strict';

const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const https = require('node:https');
const net = require('node:net');
const { text } = require('node:stream/consumers');
const { HttpsProxyAgent } = require('https-proxy-agent');
const ourHttps = require('../../dist/https');
const { pki } = require('../support/pki');
const { httpsRequest } = require('./support/https-request');
const { HOST, PAYLOAD, echoBody, listen, serverOptions, splice } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');

/** Starts an origin, and makes `proxy` tunnel to it and nowhere else. */
async function tunnelThrough(scheme, proxy) {
  const port = await listen(https.createServer(serverOptions(), echoBody));
  const tunnels = [];
  proxy.on('connect', (request, socket) => {
    tunnels.push(request.url);
    socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
    splice(socket, net.connect(port, HOST));
  });
  const agent = new HttpsProxyAgent(`${scheme}://${HOST}:${await listen(proxy)}`, { ca: pki.ca.cert });
  return { origin: `${HOST}:${port}`, agent, tunnels };
}

describe('https-proxy-agent', () => {
  const proxies = { http: () => http.createServer(), https: () => https.createServer(serverOptions()) };

  for (const [scheme, createProxy] of Object.entries(proxies)) {
    it(
      `tunnels TLS through an ${scheme} proxy`,
      overOurTls(['client', 'server'], async () => {
        const { origin, agent, tunnels } = await tunnelThrough(scheme, createProxy());
        const { body } = await httpsRequest(`https://${origin}/`, { agent, ca: pki.ca.cert, body: PAYLOAD });
        assert.equal(body, PAYLOAD);
        assert.deepEqual(tunnels, [origin]);
      }),
    );

    it(`tunnels a request of node-libssl/https through an ${scheme} proxy`, async () => {
      const { origin, agent, tunnels } = await tunnelThrough(scheme, createProxy());
      const request = ourHttps.request(`https://${origin}/`, { method: 'POST', agent, ca: pki.ca.cert });
      const [response] = await once(request.end(PAYLOAD), 'response');
      assert.equal(await text(response), PAYLOAD);
      assert.deepEqual(tunnels, [origin]);
    });

    it(`asks verifyPeer about the origin behind an ${scheme} proxy`, async () => {
      const { origin, agent } = await tunnelThrough(scheme, createProxy());
      const send = (verdict) =>
        once(ourHttps.get(`https://${origin}/`, { agent, ca: pki.ca.cert, verifyPeer: () => verdict }), 'response');
      await assert.rejects(send(false), { code: 'ERR_TLS_PEER_REFUSED' });
      assert.equal(await text((await send(true))[0]), '');
    });

    it(`still verifies the origin behind an ${scheme} proxy`, async () => {
      const { origin, agent } = await tunnelThrough(scheme, createProxy());
      await assert.rejects(httpsRequest(`https://${origin}/`, { agent, ca: pki.otherCa.cert }), {
        code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
      });
    });
  }
});
