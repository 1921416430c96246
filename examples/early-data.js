'use strict';

// A client that sends its first message with its hello. A ticket works once, so a second try is declined.

const { once } = require('node:events');
const { connect, listen } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

const { ca, server: identity } = throwawayPki();

async function main() {
  const server = await listen({ host: '127.0.0.1', port: 0, cert: identity.cert, key: identity.key, earlyData: true });
  server.on('earlyData', (data) => console.log(`early data: ${data}`));
  server.on('secureConnection', (socket) => socket.resume());
  const options = { host: '127.0.0.1', port: server.address().port, ca: ca.cert };

  const first = await connect(options);
  const [session] = await once(first.resume(), 'session');
  first.end();

  for (let attempt = 0; attempt < 2; attempt++) {
    const socket = await connect({ ...options, session, earlyData: 'ping' });
    console.log(`accepted: ${socket.earlyDataAccepted}`);
    // What the server declined is not sent again by itself.
    if (!socket.earlyDataAccepted) socket.write('ping');
    await once(socket.end().resume(), 'close');
  }
  server.close();
}

main();
