'use strict';

const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const { pki } = require('../../support/pki');
const { defer } = require('./cleanup');

const HOST = '127.0.0.1';

/** TLS versions by Node's name, with the GnuTLS priority string that allows that version alone. */
const VERSIONS = {
  'TLSv1.2': 'NORMAL:-VERS-ALL:+VERS-TLS1.2',
  'TLSv1.3': 'NORMAL:-VERS-ALL:+VERS-TLS1.3',
};

/** A mebibyte of text: many records, and more than a stream buffers. */
const PAYLOAD = randomBytes(1 << 19).toString('hex');

const serverOptions = () => ({ key: pki.server.key, cert: pki.server.cert });
const mutualServerOptions = () => ({ ...serverOptions(), ca: pki.ca.cert, requestCert: true });
const mutualClientOptions = () => ({ key: pki.client.key, cert: pki.client.cert, ca: pki.ca.cert });

/** Listens on loopback until the current test is over, and returns the port. */
async function listen(server) {
  await once(server.listen(0, HOST), 'listening');
  defer(() => void server.close());
  return server.address().port;
}

const givenOut = new Set();

/** A port for a program that cannot choose its own. Never the same twice, since an earlier one may be yet to be bound. */
async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, HOST), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  if (givenOut.has(port)) return freePort();
  givenOut.add(port);
  return port;
}

/** Joins two sockets until either closes. */
function splice(a, b) {
  for (const [from, to] of [
    [a, b],
    [b, a],
  ]) {
    from.on('error', () => to.destroy()).pipe(to);
    defer(() => from.destroy());
  }
}

/** An HTTP/1 or HTTP/2 handler that answers with the request's body. */
function echoBody(request, response) {
  request.pipe(response);
}

module.exports = {
  HOST,
  PAYLOAD,
  VERSIONS,
  echoBody,
  freePort,
  listen,
  mutualClientOptions,
  mutualServerOptions,
  serverOptions,
  splice,
};
