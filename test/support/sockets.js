'use strict';

// Servers, connected pairs, relays and child processes for socket tests. Everything is on loopback, and everything
// made here is closed by `cleanUp`, which a suite passes to `afterEach`.

const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const path = require('node:path');
const { Duplex } = require('node:stream');
const { setTimeout: sleep } = require('node:timers/promises');
const libssl = require('node-libssl');
const tls = require('node-libssl/tls');
const { pki, tempFile } = require('./pki');

const HOST = '127.0.0.1';
const APIS = ['promise', 'tls'];
const VERSIONS = ['TLSv1.2', 'TLSv1.3'];
/** The addon drives the descriptor of the first three, the third being a net.Socket that is wrapped afterwards. */
const TRANSPORTS = ['tcp', 'unix', 'wrapped', 'duplex'];

const ALGORITHMS = {
  ecdhCurve: 'X25519:P-256',
  ciphers: 'TLS_AES_128_GCM_SHA256:ECDHE-ECDSA-AES128-GCM-SHA256:ECDHE-RSA-AES128-GCM-SHA256',
};

const owned = [];
const ignore = () => {};

/** Has `cleanUp` close a server, destroy a stream or kill a child process. */
function own(resource) {
  owned.push(resource);
  return resource;
}

async function cleanUp() {
  const exits = owned.splice(0).map((resource) => {
    resource.on('error', ignore);
    if (resource instanceof net.Server) resource.close();
    else if (resource.destroy) resource.destroy();
    else if (resource.kill('SIGKILL')) return event(resource, 'close');
  });
  await Promise.all(exits);
}

// While a suite runs with direct records: what the servers' TLS 1.3 sockets showed when they were admitted.
let admitted;
let serverOptions;

/** Inside `describe`: gives the option, and those `beside`, to `serve` and `accept`, and asserts that it took effect. */
function useDirectRecords(beside) {
  let taken = 0;
  beforeEach(() => {
    admitted = [];
    serverOptions = { directRecords: true, ...beside };
  });
  afterEach(() => {
    const seen = admitted;
    admitted = undefined;
    for (const each of seen) assert.deepEqual(each, { directRecords: true, ssl: null });
    taken += seen.length;
  });
  after(() => assert.ok(taken > 0, 'no socket took its records over'));
}

const forServer = (options) => (admitted ? { ...serverOptions, ...options } : options);

function noteAdmitted(socket) {
  const { directRecords, ssl } = socket;
  if (admitted && socket.negotiated.version === 'TLSv1.3') admitted.push({ directRecords, ssl });
  return socket;
}

/** The first argument of the next such event. Unlike `events.once()`, it takes no notice of errors. */
const event = (emitter, name) => new Promise((resolve) => emitter.once(name, resolve));

/** Waits for something that has no event. Mocha's timeout reports a failure; the deadline only lets it exit. */
async function until(condition) {
  for (const deadline = Date.now() + 120_000; !(await condition()); await sleep(2)) {
    if (Date.now() > deadline) throw new Error(`Never true: ${condition}`);
  }
}

/** Reads a stream until it closes: `{ data, ended, error }`. */
async function outcome(stream) {
  const chunks = [];
  const result = { ended: false, error: undefined };
  stream.on('data', (chunk) => chunks.push(chunk));
  stream.on('end', () => (result.ended = true));
  stream.on('error', (error) => (result.error ??= error));
  await event(stream, 'close');
  return { data: Buffer.concat(chunks), ...result };
}

/** Options for node:tls or ours. `version` allows that one alone. */
function tlsOptions(isServer, { version, ...rest } = {}) {
  const credentials = isServer ? { key: pki.server.key, cert: pki.server.cert } : { servername: 'localhost' };
  const versions = version && { minVersion: version, maxVersion: version };
  return { ...ALGORITHMS, ...versions, ...credentials, ca: pki.ca.cert, ...rest };
}

/** The same for the Promise API, which takes versions and algorithms from a context. */
function promiseOptions(isServer, options) {
  const { key, cert, ca, ciphers, ecdhCurve, minVersion, maxVersion, ...rest } = tlsOptions(isServer, options);
  rest.context ??= tls.createSecureContext({ key, cert, ca, ciphers, ecdhCurve, minVersion, maxVersion }).context;
  return rest;
}

const socketPath = () => `${tempFile('s', '')}.sock`;

/** Where a server listens, as options for connecting. */
function addressOf(server) {
  const address = server.address();
  return typeof address === 'string' ? { path: address } : { host: HOST, port: address.port };
}

/** Starts any net.Server, on a Unix socket if `path` is given. */
async function listening(server, path) {
  await once(own(server).listen(path ? { path } : { host: HOST, port: 0 }), 'listening');
  return server;
}

/** A listening TLS server of either API, with the usual credentials unless `options` has others. */
async function serve(api, { path, ...given } = {}) {
  const options = forServer(given);
  const server =
    api === 'promise'
      ? own(await libssl.listen({ ...(path ? { path } : { host: HOST, port: 0 }), ...promiseOptions(true, options) }))
      : await listening(tls.createServer(tlsOptions(true, options)), path);
  if (admitted) server.on('secureConnection', noteAdmitted);
  return server.on('secureConnection', own);
}

/** A client that has finished its handshake. `target` is a server, or a stream to run over. */
async function dial(api, target, options) {
  const address = target instanceof net.Server ? addressOf(target) : undefined;
  if (api === 'promise') {
    const settings = promiseOptions(false, options);
    return own(await (address ? libssl.connect({ ...address, ...settings }) : libssl.wrap(target, settings)));
  }
  const socket = own(tls.connect({ ...(address ?? { socket: target }), ...tlsOptions(false, options) }));
  await once(socket, 'secureConnect');
  return socket;
}

/** The server's side of a handshake over a stream. */
async function accept(api, stream, given) {
  const options = forServer(given);
  if (api === 'promise')
    return noteAdmitted(own(await libssl.wrap(stream, { isServer: true, ...promiseOptions(true, options) })));
  stream.allowHalfOpen = options?.allowHalfOpen ?? false;
  const server = tls.createServer(tlsOptions(true, options));
  return new Promise((resolve, reject) => {
    server.on('secureConnection', (socket) => resolve(noteAdmitted(own(socket)))).on('tlsClientError', reject);
    server.emit('connection', stream);
  });
}

/** Two streams joined in memory, with backpressure. Destroying one ends the other's input. */
function duplexPair() {
  const waiting = [];
  const sides = [0, 1].map((self) => {
    const other = 1 - self;
    const release = (side) => waiting.splice(side, 1, undefined)[0]?.();
    waiting.push(undefined);
    return new Duplex({
      read: () => release(other),
      write(chunk, _, done) {
        if (sides[other].destroyed || sides[other].push(chunk)) done();
        else waiting[self] = done;
      },
      final(done) {
        sides[other].push(null);
        done();
      },
      destroy(error, done) {
        sides[other].push(null);
        release(other);
        done(error);
      },
    });
  });
  return sides.map(own);
}

/** Two connected net.Sockets that allow half-close: the one that connected, then the one accepted. */
async function netPair(path) {
  const server = await listening(net.createServer({ allowHalfOpen: true, noDelay: true }), path);
  const client = own(net.connect({ ...addressOf(server), allowHalfOpen: true, noDelay: true }));
  const [[accepted]] = await Promise.all([once(server, 'connection'), once(client, 'connect')]);
  server.close();
  return [client, own(accepted)];
}

/**
 * `{ client, server }`, both past their handshake. `transport` is one of TRANSPORTS, or the two streams to use. The
 * options under `client` and `server` go to that side, and the rest to both.
 */
async function securePair({ api = 'promise', transport = 'tcp', client, server, ...both } = {}) {
  const [clientOptions, serverOptions] = [client, server].map((options) => ({ ...both, ...options }));
  let sides;
  if (transport === 'tcp' || transport === 'unix') {
    const listener = await serve(api, { ...serverOptions, path: transport === 'unix' ? socketPath() : undefined });
    sides = [dial(api, listener, clientOptions), event(listener, 'secureConnection')];
  } else {
    const [near, far] = transport === 'wrapped' ? await netPair() : transport === 'duplex' ? duplexPair() : transport;
    near.allowHalfOpen = clientOptions.allowHalfOpen ?? false;
    sides = [dial(api, near, clientOptions), accept(api, far, serverOptions)];
  }
  const sockets = await Promise.all(sides);
  return { client: sockets[0], server: sockets[1] };
}

/**
 * Passes bytes and ends between two streams. `forward` and `backward` are async generator functions over the chunks
 * that go from `a` and from `b`, and can split, hold, change or cut them.
 */
function splice(a, b, { forward, backward } = {}) {
  const carry = async (from, to, change = (chunks) => chunks) => {
    from.on('error', ignore);
    try {
      for await (const chunk of change(from.iterator({ destroyOnReturn: false }))) {
        await new Promise((resolve) => to.write(chunk, resolve));
      }
    } catch {
      // A reset reaches the other side as an end.
    }
    to.end();
    from.resume();
  };
  void carry(a, b, forward);
  void carry(b, a, backward);
}

/** A server that splices each connection to `target`, another server. `dial` takes it in the target's place. */
function relay(target, changes) {
  const options = { allowHalfOpen: true, noDelay: true };
  const join = (socket) => splice(own(socket), own(net.connect({ ...addressOf(target), ...options })), changes);
  return listening(net.createServer(options, join));
}

/** Two streams for `securePair`, in memory or else over TCP, with a splice between them. */
async function splicedPair(inMemory, changes) {
  const [[client, a], [b, server]] = inMemory ? [duplexPair(), duplexPair()] : [await netPair(), await netPair()];
  splice(a, b, changes);
  return [client, server];
}

/** Starts a program. `printed(pattern)` waits for a match in its output; `exited` gives its status and output. */
function start(command, args, env) {
  const child = own(spawn(command, args, { cwd: path.join(__dirname, '../..'), env: { ...process.env, ...env } }));
  const output = { stdout: '', stderr: '' };
  for (const name of Object.keys(output)) child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  child.stdin.on('error', ignore);
  const exited = once(child, 'close').then(([code, signal]) => ({ status: code ?? signal, ...output }));
  const printed = (pattern) =>
    new Promise((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(output.stdout);
        if (match) resolve(match);
      };
      child.stdout.on('data', check);
      check();
      exited.then(({ status }) => reject(new Error(`Ended with ${status}: ${output.stderr}${output.stdout}`)), reject);
    });
  return { child, exited, printed };
}

/** Starts `openssl` without the host's configuration. */
const startOpenssl = (args) => start('openssl', args, { OPENSSL_CONF: tempFile('empty.cnf', '') });

/** Starts a function in a Node process of its own, in the project's root. Its arguments go through JSON. */
function startNode(main, ...args) {
  return start(process.execPath, ['--expose-gc', '-e', `(${main})(...${JSON.stringify(args)})`]);
}

/** Runs such a function and returns what it printed. The process must exit with 0. */
async function runNode(main, ...args) {
  const { status, stdout, stderr } = await startNode(main, ...args).exited;
  if (status !== 0) throw new Error(`The child ended with ${status}: ${stderr}${stdout}`);
  return stdout.trim();
}

module.exports = {
  APIS,
  HOST,
  TRANSPORTS,
  VERSIONS,
  accept,
  addressOf,
  cleanUp,
  dial,
  duplexPair,
  event,
  listening,
  netPair,
  outcome,
  own,
  promiseOptions,
  relay,
  runNode,
  securePair,
  serve,
  socketPath,
  splice,
  splicedPair,
  start,
  startNode,
  startOpenssl,
  tlsOptions,
  until,
  useDirectRecords,
};
