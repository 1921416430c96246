'use strict';

// A client that accepts a server only if its chain is good and its public key is a known one.

const { createHash, X509Certificate } = require('node:crypto');
const { once } = require('node:events');
const { connect, listen } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

const pki = throwawayPki();

function pinOf(certificate) {
  const key = certificate.publicKey.export({ type: 'spki', format: 'der' });
  return createHash('sha256').update(key).digest('base64');
}

async function main() {
  const server = await listen({ host: '127.0.0.1', port: 0, cert: pki.server.cert, key: pki.server.key });
  server.on('secureConnection', (socket) => socket.end().resume());

  for (const [label, identity] of Object.entries({ 'right pin': pki.server, 'wrong pin': pki.client })) {
    const pin = pinOf(new X509Certificate(identity.cert));
    try {
      const socket = await connect({
        host: '127.0.0.1',
        port: server.address().port,
        ca: pki.ca.cert,
        // The hook has the last word, so it has to look at `error` itself.
        verifyPeer: ({ chain, error }) => !error && pinOf(chain[0]) === pin,
      });
      console.log(`${label}: connected`);
      await once(socket.resume(), 'close');
    } catch (error) {
      console.log(`${label}: ${error.code}`);
    }
  }
  server.close();
}

main();
