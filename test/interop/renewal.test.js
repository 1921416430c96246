'use strict';

// A server under continuous load has its certificate renewed again and again, and is then shut down.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const fs = require('node:fs');
const http2 = require('node:http2');
const https = require('node:https');
const { issue, pki, tempFile } = require('../support/pki');
const { HOST, listen, serverOptions } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');
const { start } = require('./support/programs');

const RENEWALS = 50;
const FILLER = 'x'.repeat(2000);
const COULD_NOT_CONNECT = 7;
// For a connection that was still in the listener's queue.
const FAILED_HANDSHAKE = 35;
// For a request that crossed GOAWAY and so was never accepted. curl says the same of node:http2's server.
const HTTP2_ERROR = 16;

let identities;

/** One curl, which verifies the server and asks until it can no longer connect. Each line of its output is one answer. */
function curl(port, flags) {
  return start('curl', [
    ...['--disable', '--silent', '--show-error', '--fail', '--fail-early', '--noproxy', '*', '--no-sessionid'],
    ...['--cacert', pki.ca.certFile, ...flags, `https://${HOST}:${port}/[1-1000000]`],
  ]);
}

describe('renewals and a shutdown under load', () => {
  for (const [name, createServer, flag, turnedAway] of [
    ['HTTP/1.1', https.createServer, '--http1.1', [COULD_NOT_CONNECT, FAILED_HANDSHAKE]],
    ['HTTP/2', http2.createSecureServer, '--http2', [COULD_NOT_CONNECT, FAILED_HANDSHAKE, HTTP2_ERROR]],
  ]) {
    it(
      `lose no accepted request over ${name}`,
      overOurTls(['server'], async () => {
        identities ??= Array.from({ length: 5 }, () => issue({ name: 'localhost', issuer: pki.ca }));
        let accepted = 0;
        let unanswered = 0;
        const shown = new Set();
        const server = createServer(serverOptions(), (request, response) => {
          const id = accepted++;
          unanswered++;
          // Some connections end, so that handshakes go on throughout.
          if (id % 10 === 0 && server.listening) {
            if (request.stream) request.stream.session.close();
            else response.setHeader('Connection', 'close');
          }
          setTimeout(() => (unanswered--, response.end(`${id} ${FILLER}\n`)), id % 20);
        });
        const failures = [];
        server.on('tlsClientError', (error) => failures.push(error));
        server.on('secureConnection', (socket) => shown.add(String(socket.getX509Certificate())));
        const paths = { cert: tempFile('cert.pem', pki.server.cert), key: tempFile('key.pem', pki.server.key) };
        await server.reloadOnChange(paths);
        const port = await listen(server);
        const clients = Array.from({ length: 4 }, () => curl(port, [flag]));
        const meanwhile = (promise) => Promise.race(clients.map((client) => client.whileRunning(promise)));

        for (let renewal = 0; renewal < RENEWALS; renewal++) {
          const { cert, key } = identities[renewal % identities.length];
          shown.clear();
          fs.writeFileSync(paths.cert, cert);
          fs.writeFileSync(paths.key, key);
          await meanwhile(once(server, 'reloaded'));
          while (!shown.has(cert)) await meanwhile(once(server, 'secureConnection'));
        }
        while (server.stats.handshaking || unanswered < 2) await meanwhile(once(server, 'request'));
        await server.shutdown({ timeout: 30_000 });

        const results = await Promise.all(clients.map(({ exited }) => exited));
        const answers = results.flatMap(({ stdout }) => stdout.split('\n').slice(0, -1));
        const ids = answers.filter((line) => line.endsWith(FILLER)).map((line) => parseInt(line));
        assert.deepEqual(
          ids.sort((a, b) => a - b),
          Array.from({ length: accepted }, (_, id) => id),
        );
        assert.deepEqual(failures, []);
        for (const { status, stderr } of results) assert.ok(turnedAway.includes(status), stderr);
      }),
    ).timeout(120_000);
  }
});
