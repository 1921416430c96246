'use strict';

// The other side of a socket: `openssl s_client`, `s_server`, or a server of ours. `cleanUp` of sockets.js ends them.

const assert = require('node:assert/strict');
const { openssl } = require('./pki');
const { HOST, own, serve, startOpenssl } = require('./sockets');

/** Whether the command has this algorithm. On the `node` linkage it is not of the library under test. */
const commandHas = (algorithm) => `${openssl(['list', '-key-managers'])}`.includes(algorithm);

/** Connects to a server that ends the connection, and gives all that s_client printed. */
async function sClient(port, ca, args = []) {
  const trust = ['-CAfile', ca.certFile, '-no-CApath', '-no-CAstore', '-verify_return_error'];
  const client = startOpenssl(['s_client', '-connect', `${HOST}:${port}`, '-ign_eof', ...trust, ...args]);
  client.child.stdin.end();
  const { stdout, stderr } = await client.exited;
  assert.match(stdout, /^Verification: OK$/m, stderr);
  return stdout + stderr;
}

/** Starts s_server for one connection. `exited` gives its output. */
async function sServer({ certFile, keyFile, issuer }, args = []) {
  const chain = issuer?.issuer ? ['-cert_chain', issuer.chainFile] : [];
  const identity = ['-cert', certFile, '-key', keyFile, ...chain];
  const server = startOpenssl(['s_server', '-accept', `${HOST}:0`, '-naccept', '1', ...identity, ...args]);
  return { ...server, port: Number((await server.printed(/ACCEPT .*:(\d+)\n/))[1]) };
}

/** Options that make s_server demand a client's certificate from `ca`. */
const demanding = (ca) => ['-Verify', '2', '-verify_return_error', '-CAfile', ca.certFile];

/** A test can end before a server has finished its side of a handshake, and that socket then meets a reset. */
const patient = (server) => server.on('secureConnection', (socket) => own(socket).on('error', () => {}));

const servePatiently = async (api, options) => patient(await serve(api, options));

module.exports = { commandHas, demanding, patient, sClient, sServer, servePatiently };
