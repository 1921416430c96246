'use strict';

// A client saves its session to a file, and a second process resumes it.
// This script is the server, and runs itself twice as the client.

const { fork } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const { connect, listen, Session } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

async function client(port, caFile, sessionFile) {
  const session = fs.existsSync(sessionFile) ? Session.from(fs.readFileSync(sessionFile)) : undefined;
  const socket = await connect({ host: '127.0.0.1', port: Number(port), ca: fs.readFileSync(caFile), session });
  console.log(`process ${process.pid}: ${socket.ssl.sessionReused ? 'resumed' : 'full handshake'}`);
  // On TLS 1.3 sessions arrive after the handshake. Each holds a secret, so only its owner may read the file.
  socket.on('session', (fresh) => fs.writeFileSync(sessionFile, fresh.toPem(), { mode: 0o600 }));
  socket.resume();
}

async function main() {
  const pki = throwawayPki();
  const server = await listen({ host: '127.0.0.1', port: 0, cert: pki.server.cert, key: pki.server.key });
  server.on('secureConnection', (socket) => socket.end().resume());

  const sessionFile = path.join(path.dirname(pki.ca.certFile), 'session.pem');
  const args = [String(server.address().port), pki.ca.certFile, sessionFile];
  await once(fork(__filename, args), 'exit');
  await once(fork(__filename, args), 'exit');
  server.close();
}

if (process.argv.length > 2) client(...process.argv.slice(2));
else main();
