'use strict';

// An echo server whose private key is encrypted, and a client that tries it once.

const { createPrivateKey } = require('node:crypto');
const { writeFileSync } = require('node:fs');
const { text } = require('node:stream/consumers');
const { connect, Context, listen } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

const pki = throwawayPki();
const passphrase = process.env.KEY_PASSPHRASE ?? 'open sesame';
const encrypted = createPrivateKey(pki.server.key).export({
  type: 'pkcs8',
  format: 'pem',
  cipher: 'aes-256-cbc',
  passphrase,
});
writeFileSync(pki.server.keyFile, encrypted);

async function main() {
  const context = new Context();
  context.useCertificateChainFile(pki.server.certFile);
  try {
    context.usePrivateKeyFile(pki.server.keyFile);
  } catch (error) {
    // Nothing ever prompts on the terminal.
    console.log(`without a passphrase: ${error.code}`);
  }

  context.setDefaultPasswdCallback(() => {
    console.log('asked for the passphrase');
    return passphrase;
  });
  context.usePrivateKeyFile(pki.server.keyFile);
  context.checkPrivateKey();

  const server = await listen({ host: '127.0.0.1', port: 0, context });
  server.on('secureConnection', (socket) => socket.pipe(socket));

  const socket = await connect({ host: '127.0.0.1', port: server.address().port, ca: pki.ca.cert });
  console.log(`echoed: ${await text(socket.end('hello'))}`);
  server.close();
}

main();
