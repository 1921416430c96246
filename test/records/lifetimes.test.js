'use strict';

// What outlives the SSL that a take-over frees, and what may happen at that moment.

const assert = require('node:assert/strict');
const { once } = require('node:events');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { Worker } = require('node:worker_threads');
const { Connection } = require('node-libssl');
const tls = require('node-libssl/tls');
const { inChild } = require('../support/child');
const { pki } = require('../support/pki');
const { SUITES } = require('../support/records');
const sockets = require('../support/sockets');

const { cleanUp, dial, event, own, promiseOptions, securePair, serve, tlsOptions } = sockets;

const ON = { directRecords: true };
const identity = () => ({ key: pki.client.key, cert: pki.client.cert });

async function crosses(from, to, text = 'ping') {
  from.write(text);
  assert.equal(String((await once(to, 'data'))[0]), text);
}

/** Reads every property and calls every method, without arguments, from `object` up to the class `base`. */
function tryMembers(object, base) {
  const codes = new Map();
  for (let level = object; (level = Object.getPrototypeOf(level)) !== base.prototype;) {
    for (const name of Object.getOwnPropertyNames(level).filter((each) => each !== 'constructor')) {
      try {
        if (typeof object[name] === 'function') object[name]();
      } catch (error) {
        codes.set(name, error.code);
      }
    }
  }
  return codes;
}

describe('lifetimes under directRecords', () => {
  afterEach(cleanUp);

  it('gives all the shared sigalgs, though a setter destroys the socket meanwhile', async () => {
    const server = await serve('tls', ON);
    const [socket] = await Promise.all([event(server, 'secureConnection'), dial('tls', server)]);
    // Outside a turn of the reactor, nothing else holds the channel.
    await nextTurn();
    const expected = socket.getSharedSigalgs();
    function set(value) {
      Object.defineProperty(this, 'hash', { value });
      socket.destroy();
    }
    Object.defineProperty(Object.prototype, 'hash', { set, configurable: true });
    try {
      assert.deepEqual([socket.directRecords, socket.getSharedSigalgs(), socket.destroyed], [true, expected, true]);
    } finally {
      delete Object.prototype.hash;
    }
  });

  it('refuses every use of a connection that was kept, and goes on', async () => {
    const listener = await serve('tls', ON);
    let kept;
    listener.once('keylog', (_line, socket) => (kept = socket.ssl));
    const [client, server] = await Promise.all([dial('tls', listener), event(listener, 'secureConnection')]);
    const codes = tryMembers(kept, Object);
    assert.equal(codes.get('version'), 'ERR_LIBSSL_CLOSED');
    const others = [...codes].filter(([, code]) => !/^ERR_(LIBSSL_CLOSED|INVALID_ARG_TYPE)$/.test(code));
    assert.deepEqual(others, []);
    await crosses(client, server);
  });

  it("does not let a caller change the peer's certificates that it keeps", async () => {
    const { server } = await securePair({ api: 'tls', server: { ...ON, requestCert: true }, client: identity() });
    const ask = () => [
      server.getPeerCertificate(true).raw,
      server.getPeerCertificate(true).issuerCertificate.raw,
      server.getPeerX509Certificate().raw,
      ...[...server.peerChain, ...server.presentedChain].map(({ raw }) => raw),
    ];
    const before = ask().map((raw) => raw.toString('hex'));
    for (const raw of ask()) raw.fill(0);
    assert.deepEqual(
      ask().map((raw) => raw.toString('hex')),
      before,
    );
  });

  it('lets go of a context that SNICallback made for the socket', () => {
    const main = async (options) => {
      const { once } = require('node:events');
      const { setImmediate: turn } = require('node:timers/promises');
      const tls = require('node-libssl/tls');
      let chosen;
      const SNICallback = (_name, done) => {
        const made = tls.createSecureContext(options);
        chosen = new WeakRef(made.context);
        done(null, made);
      };
      const server = tls.createServer({ ...options, SNICallback, directRecords: true });
      await once(server.listen(0, '127.0.0.1'), 'listening');
      const { address: host, port } = server.address();
      const client = tls.connect({ host, port, servername: 'localhost', ca: options.ca });
      const [socket] = await once(server, 'secureConnection');
      for (let i = 0; i < 3; i++) await turn().then(() => globalThis.gc());
      console.log(socket.directRecords, chosen.deref() === undefined, socket.getCertificate().subject.CN);
      client.end();
      server.close();
    };
    assert.equal(inChild(main, [tlsOptions(true)]), 'true true localhost');
  });

  describe('with a free hook of ex_data, which runs in the take-over', () => {
    const key = Connection.createExDataKey({ free: (run) => run() });

    async function freeing(hook) {
      const listener = await serve('tls', ON);
      const closed = new Promise((resolve) => {
        listener.once('keylog', (_line, socket) => {
          socket.on('close', resolve).ssl.setExData(key, (listener.hook = () => hook(socket)));
        });
      });
      return { listener, closed, client: await dial('tls', listener) };
    }

    it('sends what the hook writes', async () => {
      const { client } = await freeing((socket) => socket.write(socket.getProtocol()));
      assert.equal(String(await event(client, 'data')), 'TLSv1.3');
    });

    it('counts a socket that the hook destroys once', async () => {
      const { listener, client, closed } = await freeing((socket) => socket.destroy());
      client.on('error', () => {});
      await closed;
      const { handshaking, open, full, failed } = listener.stats;
      assert.deepEqual([handshaking, open, full + Object.keys(failed).length], [0, 0, 1]);
    });
  });

  it('shares its cipher contexts among more keys than it has, of every suite', async () => {
    const suites = Object.keys(SUITES);
    const listener = await serve('promise', { ...ON, ciphers: suites.join(':') });
    listener.on('secureConnection', (socket) => socket.pipe(socket));
    const options = suites.map((ciphers) => promiseOptions(false, { ciphers, version: 'TLSv1.3' }));
    const clients = await Promise.all(Array.from({ length: 271 }, (_, i) => dial('promise', listener, options[i % 3])));
    for (let round = 0; round < 3; round++) {
      await Promise.all(clients.map((client, i) => crosses(client, client, `${round} ${i}`)));
      clients.splice(round * 50, 1)[0].end();
    }
  });

  it('lets a worker be terminated with sockets in every state', async () => {
    const main = () => {
      const { parentPort, workerData } = require('node:worker_threads');
      const server = require(workerData.module).createServer(workerData.options, (socket) => socket.pipe(socket));
      server.listen(0, '127.0.0.1', () => parentPort.postMessage(server.address().port));
    };
    const options = tlsOptions(true, { ...ON, handshakeThreads: 2 });
    const workerData = { module: require.resolve('node-libssl/tls'), options };
    const worker = new Worker(`(${main})()`, { eval: true, workerData });
    const [port] = await once(worker, 'message');
    const connect = () => own(tls.connect({ host: sockets.HOST, port, ...tlsOptions(false) })).on('error', () => {});
    const clients = [connect(), connect(), connect()];
    for (const client of clients) await crosses(client, client);
    clients[0].write(Buffer.alloc(1 << 22));
    clients.push(connect(), connect());
    const closed = clients.map((client) => event(client.resume(), 'close'));
    await event(clients[3], 'secureConnect');
    assert.equal(await worker.terminate(), 1);
    await Promise.all(closed);
  });
});
