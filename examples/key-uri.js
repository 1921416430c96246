'use strict';

// Loads a provider, and serves with a key named by a URI. For a token, they would be `pkcs11` and a `pkcs11:` URI.

const { once } = require('node:events');
const { pathToFileURL } = require('node:url');
const { connect, library, listen } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

const pki = throwawayPki();

async function main() {
  library.loadProvider('base');
  console.log(`providers: ${library.providers.join(', ')}`);
  console.log(`FIPS mode: ${library.fips}`);

  const privateKeyUri = pathToFileURL(pki.server.keyFile).href;
  const server = await listen({ host: '127.0.0.1', port: 0, cert: pki.server.cert, privateKeyUri });
  server.on('secureConnection', (socket) => socket.end().resume());
  const socket = await connect({ host: '127.0.0.1', port: server.address().port, ca: pki.ca.cert });
  await once(socket.resume(), 'close');
  console.log(`served with the key at ${privateKeyUri}`);
  server.close();
}

main();
