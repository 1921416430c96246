'use strict';

const assert = require('node:assert/strict');
const http2 = require('node:http2');
const https = require('node:https');
const undici = require('undici');
const { pki } = require('../support/pki');
const { defer } = require('./support/cleanup');
const { HOST, PAYLOAD, echoBody, listen, serverOptions } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');
const { start } = require('./support/programs');

describe('undici', () => {
  for (const [protocol, createServer] of [
    ['HTTP/1.1', https.createServer],
    ['HTTP/2', http2.createSecureServer],
  ]) {
    it(
      `makes concurrent requests over ${protocol}`,
      overOurTls(['client', 'server'], async () => {
        const port = await listen(createServer(serverOptions(), echoBody));
        const options = { connections: 2, allowH2: protocol === 'HTTP/2', connect: { ca: pki.ca.cert } };
        const pool = new undici.Pool(`https://${HOST}:${port}`, options);
        defer(() => pool.destroy());

        const bodies = Array.from({ length: 8 }, (_, index) => PAYLOAD.slice(index << 17));
        const post = async (body) => (await pool.request({ path: '/', method: 'POST', body })).body.text();
        assert.deepEqual(await Promise.all(bodies.map(post)), bodies);
      }),
    );
  }
});

describe('the global fetch', () => {
  it(
    'runs an unchanged program that trusts NODE_EXTRA_CA_CERTS',
    overOurTls(['server'], async () => {
      const port = await listen(https.createServer(serverOptions(), echoBody));
      const { child, exited } = start(
        process.execPath,
        [
          '--require',
          require.resolve('./fixtures/report-fetch-sockets'),
          require.resolve('./fixtures/fetch.mjs'),
          `https://${HOST}:${port}/`,
        ],
        { env: { ...process.env, NODE_EXTRA_CA_CERTS: pki.ca.certFile } },
      );
      child.stdin.end(PAYLOAD);

      const { status, stdout, stderr } = await exited;
      assert.equal(status, 0, stderr);
      assert.deepEqual(new Set(stderr.match(/socket: \w+/g)), new Set(['socket: ours']));
      assert.equal(stdout, PAYLOAD);
    }),
  );

  it("refuses an untrusted server, with Node's error code", async () => {
    const port = await listen(https.createServer({ key: pki.selfSigned.key, cert: pki.selfSigned.cert }, echoBody));
    await assert.rejects(
      fetch(`https://${HOST}:${port}/`),
      ({ cause }) => cause.code === 'DEPTH_ZERO_SELF_SIGNED_CERT',
    );
  });
});
