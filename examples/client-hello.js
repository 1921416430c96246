'use strict';

// A server that logs each client's fingerprint, picks a context by name, and refuses the names that it does not have.

const { once } = require('node:events');
const { connect, Context, listen } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

const pki = throwawayPki();
const localhost = new Context();
localhost.useCertificateChain(pki.server.cert);
localhost.usePrivateKey(pki.server.key);
const contexts = new Map([['localhost', localhost]]);

async function main() {
  const server = await listen({
    host: '127.0.0.1',
    port: 0,
    onClientHello(hello) {
      console.log(`${hello.servername} offers ${hello.alpnProtocols.join(', ')}; JA4 ${hello.ja4}`);
      const context = contexts.get(hello.servername);
      return context ? { context } : false;
    },
  });
  server.on('secureConnection', (socket) => socket.end().resume());

  for (const servername of ['localhost', 'unknown.test']) {
    const { port } = server.address();
    try {
      const socket = await connect({ host: '127.0.0.1', port, servername, ca: pki.ca.cert, alpnProtocols: ['h2'] });
      console.log('admitted');
      await once(socket.resume(), 'close');
    } catch (error) {
      console.log(`refused: ${error.code}`);
    }
  }
  server.close();
}

main();
