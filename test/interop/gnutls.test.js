'use strict';

const assert = require('node:assert/strict');
const { once } = require('node:events');
const tls = require('node:tls');
const { pki } = require('../support/pki');
const {
  HOST,
  VERSIONS,
  listen,
  mutualClientOptions,
  mutualServerOptions,
  serverOptions,
} = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');
const { run } = require('./support/programs');
const { startGnutlsServ } = require('./support/services');

/** Runs gnutls-cli against an echo server, and returns what the server saw of each connection. */
async function echoToGnutlsCli(options, args) {
  const handshakes = [];
  const server = tls.createServer({ ...options, ALPNProtocols: ['echo'] }, (socket) => {
    handshakes.push({
      version: socket.getProtocol(),
      servername: socket.servername,
      alpn: socket.alpnProtocol,
      client: socket.getPeerCertificate().subject?.CN,
      resumed: socket.isSessionReused(),
    });
    socket.on('error', () => socket.destroy()).pipe(socket);
  });
  const common = ['--x509cafile', pki.ca.certFile, '--sni-hostname', 'localhost', '--alpn', 'echo'];
  const output = await run('gnutls-cli', [...common, ...args, '--port', await listen(server), HOST], {
    input: 'ping\n',
  });
  assert.match(output, /^ping$/m);
  return handshakes;
}

/** Has one line echoed by gnutls-serv, and returns what the client saw. */
async function echoFromGnutlsServ(options) {
  const socket = tls.connect({ host: HOST, ALPNProtocols: ['echo'], ...options });
  let session;
  socket.on('session', (latest) => (session = latest));
  socket.write('ping\n');
  const [reply] = await once(socket, 'data');
  assert.equal(reply.toString(), 'ping\n');
  const handshake = { version: socket.getProtocol(), alpn: socket.alpnProtocol, resumed: socket.isSessionReused() };
  await once(socket.end(), 'close');
  return { handshake, session };
}

for (const [version, priority] of Object.entries(VERSIONS)) {
  describe(`GnuTLS on ${version}`, () => {
    const expected = { version, servername: 'localhost', alpn: 'echo', client: undefined, resumed: false };

    it(
      'gnutls-cli verifies our server and resumes its session',
      overOurTls(['server'], async () => {
        const handshakes = await echoToGnutlsCli(serverOptions(), [
          '--priority',
          priority,
          '--resume',
          '--waitresumption',
        ]);
        assert.deepEqual(
          handshakes.map(({ resumed }) => resumed),
          [false, true],
        );
        assert.deepEqual(handshakes[0], expected);
      }),
    );

    it(
      'gnutls-cli presents a client certificate',
      overOurTls(['server'], async () => {
        const identity = ['--x509certfile', pki.client.certFile, '--x509keyfile', pki.client.keyFile];
        const handshakes = await echoToGnutlsCli(mutualServerOptions(), ['--priority', priority, ...identity]);
        assert.deepEqual(handshakes, [{ ...expected, client: 'client' }]);
      }),
    );

    it(
      'our client presents a certificate to gnutls-serv and resumes its session',
      overOurTls(['client'], async () => {
        const options = { ...mutualClientOptions(), port: await startGnutlsServ(priority) };
        const first = await echoFromGnutlsServ(options);
        assert.deepEqual(first.handshake, { version, alpn: 'echo', resumed: false });
        const second = await echoFromGnutlsServ({ ...options, session: first.session });
        assert.deepEqual(second.handshake, { version, alpn: 'echo', resumed: true });
      }),
    );
  });
}
