'use strict';

// Node's modules and ours behind one set of helpers, so that a scenario shows that they agree.

const { once } = require('node:events');
const { text } = require('node:stream/consumers');
const { pki } = require('../support/pki');
const { addressOf, cleanUp, event, listening, own, start, tlsOptions } = require('../support/sockets');

const credentialsOf = ({ key, chain }) => ({ key, cert: chain });

function stack(prefix) {
  const [tls, https, http2] = ['tls', 'https', 'http2'].map((name) => require(prefix + name));
  const keep = (socket) => own(socket).on('error', () => {});

  const serve = (options, listener) =>
    listening(tls.createServer(tlsOptions(true, options), listener).on('secureConnection', keep));
  const connect = (server, options) => keep(tls.connect({ ...addressOf(server), ...tlsOptions(false, options) }));

  /** Both ends of a new connection, once both are secure. */
  async function join(listener, options) {
    const client = connect(listener, options);
    const [server] = await Promise.all([event(listener, 'secureConnection'), once(client, 'secureConnect')]);
    return { client, server };
  }

  const pair = async (serverOptions, clientOptions) => join(await serve(serverOptions), clientOptions);

  /** The errors of a handshake that both ends give up. */
  async function failure(listener, options) {
    const [client, server] = await Promise.all([
      event(connect(listener, options), 'error'),
      event(listener, 'tlsClientError'),
    ]);
    return { client, server };
  }

  /** Connects, and gives the session to come back with and whether the one offered was resumed. */
  async function visit(listener, options) {
    const client = connect(listener, options);
    let session;
    client.on('session', (latest) => (session = latest));
    listener.once('secureConnection', (socket) => socket.end('bye'));
    await once(client, 'secureConnect');
    const reused = client.isSessionReused();
    await text(client);
    return { reused, session };
  }

  return { tls, https, http2, serve, connect, join, pair, failure, visit };
}

const ours = stack('node-libssl/');
const nodes = stack('node:');

function suite(title, body) {
  describe(title, () => {
    afterEach(cleanUp);
    body();
  });
}

/** Declares the same tests for Node's modules and for ours. */
function onBothStacks(title, body) {
  suite(`${title} (Node's, for reference)`, () => body(nodes));
  suite(title, () => body(ours));
}

/** Runs a function in a new process, which must succeed. Gives what it resolved with, and its standard error. */
async function inProcess(main, { flags = [], env, input } = {}) {
  const identity = { ...tlsOptions(true), caFile: pki.ca.certFile, ...input };
  const source = `Promise.resolve((${main})(${JSON.stringify(identity)})).then((result) => console.log(JSON.stringify(result ?? null)))`;
  const neutral = { NODE_EXTRA_CA_CERTS: undefined, NODE_TLS_REJECT_UNAUTHORIZED: undefined };
  const { status, stdout, stderr } = await start(process.execPath, [...flags, '-e', source], { ...neutral, ...env })
    .exited;
  if (status !== 0) throw new Error(`The child ended with ${status}: ${stderr}`);
  return { result: JSON.parse(stdout), stderr };
}

module.exports = { credentialsOf, inProcess, nodes, onBothStacks, ours, suite };
