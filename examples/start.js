// npm start: serves HTTPS on loopback with a throwaway certificate, and fetches from itself with verification on.
// With --serve it stays up.
'use strict';

const { once } = require('node:events');
const { text } = require('node:stream/consumers');
const { Info, library } = require('node-libssl');
const https = require('node-libssl/https');
const tls = require('node-libssl/tls');
const { throwawayPki } = require('./support/certificates');

async function main() {
  console.log(`${library.description}, ${library.linkage}, from ${library.path}`);
  const { ca, server: identity } = throwawayPki();

  const server = https.createServer({ key: identity.key, cert: identity.cert }, (request, response) => {
    response.end(`Hello over ${request.socket.getProtocol()} with ${request.socket.getCipher().name}\n`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `https://127.0.0.1:${server.address().port}/`;

  const secureContext = tls.createSecureContext({ ca: ca.cert });
  secureContext.context.setInfoCallback((connection, where) => {
    if (where & Info.Loop) console.log(`  ${connection.stateStringLong}`);
  });
  console.log(`GET ${url}`);
  const [response] = await once(https.get(url, { secureContext, agent: false }), 'response');
  console.log(`${response.statusCode} ${response.statusMessage}, verified: ${response.socket.authorized}`);
  process.stdout.write(await text(response));

  if (!process.argv.includes('--serve')) return server.close();
  console.log(`Serving until interrupted. Try: curl --cacert ${ca.certFile} ${url}`);
  // Exiting this way removes the certificate's folder.
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit());
}

main();
