'use strict';

// An HTTPS server that asks for a client certificate on one path only, and a client that picks one when it is asked.

const { once } = require('node:events');
const { text } = require('node:stream/consumers');
const https = require('node-libssl/https');
const { throwawayPki } = require('./support/certificates');

const pki = throwawayPki();

async function handle(request, response) {
  if (request.url !== '/admin') return response.end('anybody');
  try {
    const certificate = await request.socket.requestClientCertificate();
    request.socket.updateKeys();
    response.end(certificate.subject);
  } catch (error) {
    response.writeHead(403).end(error.code);
  }
}

async function selectClientCertificate({ caNames }) {
  console.log(`the server trusts ${caNames.join('; ')}`);
  return { cert: pki.client.cert, key: pki.client.key };
}

async function main() {
  const server = https.createServer({ cert: pki.server.cert, key: pki.server.key, ca: pki.ca.cert }, handle);
  await once(server.listen(0, '127.0.0.1'), 'listening');

  for (const path of ['/public', '/admin']) {
    const url = `https://127.0.0.1:${server.address().port}${path}`;
    const [response] = await once(https.get(url, { ca: pki.ca.cert, selectClientCertificate }), 'response');
    console.log(`${path}: ${await text(response)}`);
  }
  server.close();
}

main();
