'use strict';

// One client's visit to a server, told the same way for the Promise API and for node-libssl/tls.

const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { EventEmitter, on, once } = require('node:events');
const net = require('node:net');
const libssl = require('node-libssl');
const tls = require('node-libssl/tls');
const { pki, tempFile } = require('./pki');

const HOST = '127.0.0.1';
const GREETING = 'welcome\n';
const GROUPS = 'X25519:P-256';
const VERSIONS = { 'TLSv1.2': libssl.Version.TlsV1_2, 'TLSv1.3': libssl.Version.TlsV1_3 };

const cleanups = [];
const later = (cleanup) => cleanups.push(cleanup);

/** For `afterEach`. */
async function closeAll() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

function track(socket) {
  later(() => socket.destroy());
  return socket.on('error', () => {});
}

/** Unlike `once`, this does not reject on an error. */
const closed = (socket) => new Promise((resolve) => (socket.closed ? resolve() : socket.once('close', resolve)));

const promiseApi = {
  name: 'the Promise API',
  contextOption: 'context',
  newContext({ cert, key, ca, crl }) {
    const context = new libssl.Context();
    if (cert) context.useCertificateChain(cert);
    if (key) context.usePrivateKey(key);
    if (ca) context.addCert(ca);
    if (ca) context.setClientCAList(ca);
    if (crl) context.addCrl(crl);
    return context;
  },
  listen: (options) => libssl.listen({ host: HOST, port: 0, ...options }),
  connect: async (options) => track(await libssl.connect(options)),
  reload: (server, credentials) => server.reload(credentials),
  alpn: (alpnProtocols) => ({ alpnProtocols }),
};

const tlsApi = {
  name: 'node-libssl/tls',
  contextOption: 'secureContext',
  newContext: (credentials) => tls.createSecureContext(credentials).context,
  async listen(options) {
    const server = tls.createServer({ noDelay: true, ...options });
    await once(server.listen(0, HOST), 'listening');
    return server;
  },
  async connect(options) {
    const socket = track(tls.connect(options)).setNoDelay(true);
    socket.on('session', (session) => (socket.firstSession ??= session));
    await once(socket, 'secureConnect');
    return socket;
  },
  reload: (server, credentials) => server.setSecureContext(credentials),
  alpn: (ALPNProtocols) => ({ ALPNProtocols }),
};

const APIS = [promiseApi, tlsApi];

/** `identity` is from pki.js, and `configure` gets the finished Context. */
function contextFor(api, { identity, ca = pki.ca.cert, crl, version, configure }) {
  const context = api.newContext({ cert: identity?.chain, key: identity?.key, ca, crl });
  context.setSecurityLevel(2);
  context.setGroupsList(GROUPS);
  context.setCipherList('ECDHE+AESGCM');
  context.setCiphersuites('TLS_AES_128_GCM_SHA256');
  context.setMinProtoVersion(VERSIONS[version ?? 'TLSv1.2']);
  context.setMaxProtoVersion(VERSIONS[version ?? 'TLSv1.3']);
  configure?.(context);
  return context;
}

function optionsFor(api, { identity, ca, crl, version, configure, context, ...rest }) {
  return { [api.contextOption]: context ?? contextFor(api, { identity, ca, crl, version, configure }), ...rest };
}

const nameOf = (certificate) => certificate?.subject.replace('CN=', '');

function standingOf(socket) {
  const { authorized, authorizationError: flaw, ssl, peerChain } = socket;
  return { admitted: true, authorized, flaw, resumed: ssl.sessionReused, peer: nameOf(peerChain[0]), socket };
}

/** Greets each client that it admits. `next()` tells what became of the next one. */
async function serve(api, options = {}) {
  const server = await api.listen(optionsFor(api, { identity: pki.server, ...options }));
  const outcomes = new EventEmitter();
  const queue = on(outcomes, 'outcome');
  server.on('secureConnection', (socket) => {
    outcomes.emit('outcome', standingOf(track(socket)));
    socket.write(GREETING);
  });
  server.on('tlsClientError', (error, socket) => {
    outcomes.emit('outcome', { admitted: false, error, code: socket.authorizationError ?? error.code, socket });
  });
  later(() => void server.close());
  return { api, server, port: server.address().port, next: async () => (await queue.next()).value[0] };
}

function dial(api, { port }, options = {}) {
  return api.connect({ host: HOST, port, servername: 'localhost', ...optionsFor(api, options) });
}

/** Resolves with the next chunk as text, or with nothing if the socket closes first. */
const nextText = (socket) =>
  Promise.race([new Promise((resolve) => socket.once('data', (data) => resolve(String(data)))), closed(socket)]).then(
    (text) => (typeof text === 'string' ? text : undefined),
  );

/** Connects and waits for the greeting, leaving both sockets open. `session` is the first that the client was given. */
async function visit(site, options = {}) {
  let client, session;
  try {
    const socket = await dial(site.api, site, options);
    client = standingOf(socket);
    socket.once('session', (given) => (session = given.toDer?.() ?? given));
    client.greeted = (await nextText(socket)) === GREETING;
    // The Promise API announces a session one turn of the loop after it came.
    await new Promise(setImmediate);
    session = socket.firstSession ?? session;
  } catch (error) {
    client = { admitted: false, error, code: error.code };
  }
  return { client, server: await site.next(), session };
}

/** Asserts only the properties that `expected` has. */
function has(actual, expected) {
  const shown = Object.fromEntries(Object.keys(expected).map((key) => [key, actual[key]]));
  assert.deepEqual(shown, expected, actual.error && `${JSON.stringify(shown)} after ${actual.error.stack}`);
}

/** Runs `define(api, version)` in a suite of its own for each API and protocol version. */
function forEachStack(define, versions = Object.keys(VERSIONS)) {
  for (const api of APIS)
    for (const version of versions) describe(`${api.name}, ${version}`, () => define(api, version));
}

/** Starts `openssl`. `until(pattern)` resolves with the match once its output has one. */
function startOpenssl(args) {
  const child = spawn('openssl', args, { env: { ...process.env, OPENSSL_CONF: tempFile('empty.cnf', '') } });
  const exited = once(child, 'close');
  const program = { output: '', exited, type: (text) => child.stdin.write(text), hangUp: () => child.stdin.end() };
  const progress = new EventEmitter();
  child.stdin.on('error', () => {});
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      program.output += text;
      progress.emit('output');
    });
  }
  program.until = async (pattern) => {
    for (let over = false; !pattern.test(program.output);) {
      assert.ok(!over, `openssl ended without printing ${pattern}:\n${program.output}`);
      over = await Promise.race([once(progress, 'output').then(() => false), exited.then(() => true)]);
    }
    return pattern.exec(program.output);
  };
  later(() => (child.kill(), exited));
  return program;
}

const versionFlag = (version) => version.replace('TLSv1.', '-tls1_');
const identityFlags = ({ certFile, keyFile }) => ['-cert', certFile, '-key', keyFile];
const commonFlags = (version) => [versionFlag(version), '-groups', GROUPS, '-CAfile', pki.ca.certFile];

function sClient({ port }, version, ...args) {
  const target = ['-connect', `${HOST}:${port}`, '-servername', 'localhost'];
  return startOpenssl(['s_client', ...target, ...commonFlags(version), ...args]);
}

async function sServer(version, ...args) {
  const own = ['-accept', `${HOST}:0`, ...identityFlags(pki.server)];
  const program = startOpenssl(['s_server', ...own, ...commonFlags(version), ...args]);
  program.port = Number((await program.until(/ACCEPT .*:(\d+)\n/))[1]);
  return program;
}

/** A TCP relay to a site. `filter(chunk, send)` sees what the client sends. */
async function relay(site, filter) {
  const server = net.createServer({ noDelay: true }, (client) => {
    const upstream = track(net.connect({ host: HOST, port: site.port, noDelay: true }));
    track(client).on('data', (chunk) => filter(chunk, (bytes) => upstream.write(bytes)));
    client.on('close', () => upstream.end());
    upstream.pipe(client);
  });
  await once(server.listen(0, HOST), 'listening');
  later(() => void server.close());
  return { ...site, port: server.address().port };
}

/** A promise with its `resolve`, for a hook that a test answers by hand. */
function gate() {
  let open;
  const promise = new Promise((resolve) => (open = resolve));
  return Object.assign(promise, { open });
}

/** Lets whatever is on its way over loopback arrive. Used only before asserting that something has not happened. */
const settle = () => new Promise((resolve) => setTimeout(resolve, 30));

module.exports = {
  ...{ APIS, GREETING, GROUPS, HOST, promiseApi, tlsApi },
  ...{ closeAll, closed, contextFor, dial, forEachStack, gate, has, later, nameOf, nextText, optionsFor },
  ...{ identityFlags, relay, sClient, serve, settle, sServer, track, visit },
};
