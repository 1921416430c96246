'use strict';

// Two servers that resume each other's sessions, by ticket keys and by a store, and a reload that goes wrong.

const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const { connect, listen, MemorySessionStore } = require('node-libssl');
const { throwawayPki } = require('./support/certificates');

const { ca, server: identity } = throwawayPki();

async function start(options) {
  const server = await listen({ host: '127.0.0.1', port: 0, cert: identity.cert, key: identity.key, ...options });
  return server.on('secureConnection', (socket) => socket.resume());
}

async function call(server, session) {
  const socket = await connect({ host: '127.0.0.1', port: server.address().port, ca: ca.cert, session });
  const how = socket.ssl.sessionReused ? 'resumed' : 'full handshake';
  const [next] = await once(socket.resume(), 'session');
  await once(socket.end(), 'close');
  return { how, session: next };
}

async function main() {
  const [previous, current] = [randomBytes(48), randomBytes(48)];
  const [a, b] = [await start({ ticketKeys: previous }), await start({ ticketKeys: previous })];
  b.setTicketKeys([current, previous]);
  console.log(`by ticket, across a rotation: ${(await call(b, (await call(a)).session)).how}`);

  // Servers in different processes would each have `new RedisSessionStore(client)`.
  const sessionStore = new MemorySessionStore();
  const [c, d] = [await start({ sessionStore }), await start({ sessionStore })];
  console.log(`by store: ${(await call(d, (await call(c)).session)).how}`);

  try {
    a.reload({ cert: identity.cert, key: ca.key });
  } catch (error) {
    console.log(`reload failed: ${error.code}`);
  }
  console.log(`still serving: ${(await call(a)).how}`);
  for (const server of [a, b, c, d]) server.close();
}

main();
