'use strict';

// Moves this process onto the library, as `--require node-libssl/register` does, and disables Node's own TLS sockets.
// Load it before any package under test.

const { createRequire } = require('node:module');
const { TLSSocket: NodeTLSSocket } = require('node:tls');

// The package.json of these tests hides the top-level one, and with it the library's own name.
const requireFromRoot = createRequire(require.resolve('../../../package.json'));

// Node's internals keep references of their own to the class, so the trap goes in a method that its constructor calls.
NodeTLSSocket.prototype._wrapHandle = () => {
  throw new Error("Node's own TLSSocket was used");
};

requireFromRoot('node-libssl/register');
const libssl = requireFromRoot('node-libssl');

/** Whether an open socket runs on this library. */
const isOurs = (socket) => socket.ssl instanceof libssl.Connection || socket.directRecords === true;

module.exports = { NodeTLSSocket, isOurs, libssl };
