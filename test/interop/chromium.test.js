'use strict';

const assert = require('node:assert/strict');
const { X509Certificate, createHash } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const http2 = require('node:http2');
const https = require('node:https');
const { WebSocketServer } = require('ws');
const { pki } = require('../support/pki');
const { HOST, PAYLOAD, listen, serverOptions } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');
const { start } = require('./support/programs');
const { workFolder } = require('./support/services');

const PAGE = fs.readFileSync(require.resolve('./fixtures/page.html'));

function servePage(request, response) {
  if (request.url === '/payload') response.end(PAYLOAD);
  else response.writeHead(200, { 'content-type': 'text/html' }).end(PAGE);
}

/** Opens a URL in a browser that trusts the test server's key and can reach nothing but loopback. */
function browse(url) {
  const publicKey = new X509Certificate(pki.server.cert).publicKey.export({ type: 'spki', format: 'der' });
  const home = workFolder();
  const args = [
    ...['--headless', '--disable-gpu', '--disable-quic', '--no-first-run', '--no-proxy-server'],
    ...['--disable-background-networking', '--disable-component-update', '--disable-sync'],
    `--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE ${HOST}`,
    `--user-data-dir=${home}`,
    `--ignore-certificate-errors-spki-list=${createHash('sha256').update(publicKey).digest('base64')}`,
    // Chromium does not start as root with its sandbox on.
    ...(process.getuid() === 0 ? ['--no-sandbox'] : []),
    url,
  ];
  return start('chromium', args, { env: { ...process.env, HOME: home, TMPDIR: home }, killSignal: 'SIGTERM' });
}

describe('headless Chromium', function () {
  this.timeout(90_000);

  const servers = {
    'http/1.1': () => https.createServer(serverOptions(), servePage),
    h2: () => http2.createSecureServer({ ...serverOptions(), allowHTTP1: true }, servePage),
  };

  for (const [protocol, createServer] of Object.entries(servers)) {
    it(
      `loads a page over ${protocol}, and talks on a WebSocket`,
      overOurTls(['server'], async () => {
        const server = createServer();
        const sockets = new WebSocketServer({ server });
        const browser = browse(`https://${HOST}:${await listen(server)}/`);

        const [socket] = await browser.whileRunning(once(sockets, 'connection'));
        socket.send('hello');
        const [report] = await browser.whileRunning(once(socket, 'message'));
        socket.terminate();
        assert.deepEqual(JSON.parse(report), { protocol, payload: PAYLOAD, message: 'hello' });
      }),
    );
  }
});
