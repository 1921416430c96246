'use strict';

// The four kinds of server, for what they all have.

const libssl = require('node-libssl');
const http2 = require('node-libssl/http2');
const https = require('node-libssl/https');
const tls = require('node-libssl/tls');
const { HOST, addressOf, dial, event, listening, own, tlsOptions, until } = require('./sockets');

const KINDS = ['promise', 'tls', 'https', 'http2'];

const CREATE = {
  tls: tls.createServer,
  https: https.createServer,
  http2: (options) => http2.createSecureServer({ allowHTTP1: true, ...options }),
};

/** A listening server with the usual options. A ready `context` takes the place of the credentials. */
async function serverOf(kind, { context, ...given } = {}) {
  const options = context
    ? { ...given, [kind === 'promise' ? 'context' : 'secureContext']: context }
    : tlsOptions(true, given);
  const server =
    kind === 'promise'
      ? own(await libssl.listen({ host: HOST, port: 0, ...options }))
      : await listening(CREATE[kind](options));
  return server.on('secureConnection', (socket) => own(socket).on('error', () => {}));
}

/** The PEM of the certificate that a new connection is shown. */
async function shownBy(server, options) {
  const socket = await dial('tls', server, { rejectUnauthorized: false, ...options });
  const pem = String(socket.peerChain[0]);
  socket.on('error', () => {}).end();
  return pem;
}

/** What a server makes of a client: `refused`, `full` or `resumed`. Only after a full handshake is there a `session`. */
async function attempt(server, { key, cert }, offered) {
  const before = server.stats;
  const options = { ...addressOf(server), key, cert, session: offered };
  const client = own(tls.connect(tlsOptions(false, options))).on('error', () => {});
  const session = event(client.resume(), 'session');
  const grown = () => ['full', 'resumed'].find((name) => server.stats[name] > before[name]);
  await until(() => grown() || client.destroyed);
  return { outcome: grown() ?? 'refused', session: grown() === 'full' ? await session : undefined };
}

module.exports = { KINDS, attempt, serverOf, shownBy };
