'use strict';

// When a socket takes its records over, when it does not, and what it still answers.

const assert = require('node:assert/strict');
const { X509Certificate } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const nodeTls = require('node:tls');
const libssl = require('node-libssl');
const http2 = require('node-libssl/http2');
const https = require('node-libssl/https');
const tls = require('node-libssl/tls');
const { inChild } = require('../support/child');
const { pki, tempFile } = require('../support/pki');
const { DATA, rawClient } = require('../support/records');
const sockets = require('../support/sockets');

const { APIS, addressOf, cleanUp, dial, event, listening, outcome, own, promiseOptions, securePair, serve } = sockets;
const { startOpenssl, tlsOptions } = sockets;

const ON = { directRecords: true };
const identity = () => ({ key: pki.client.key, cert: pki.client.cert });
const subjects = (chain) => chain.map(({ subject }) => subject);

/** Data crosses in both directions, which it does only with the right keys and sequence numbers. */
async function assertTalks({ client, server }, directRecords = true) {
  assert.deepEqual([server.directRecords, server.ssl === null], [directRecords, directRecords]);
  assert.equal(client.directRecords, false);
  client.write('ping');
  assert.equal(String((await once(server, 'data'))[0]), 'ping');
  server.write('pong');
  assert.equal(String((await once(client, 'data'))[0]), 'pong');
}

async function visit(api, listener, options) {
  const accepted = event(listener, 'secureConnection');
  const client = await dial(api, listener, options);
  return { client, session: event(client, 'session'), server: await accepted };
}

function contextWith(change) {
  const { context } = promiseOptions(true);
  change(context);
  return context;
}

describe('directRecords', () => {
  afterEach(cleanUp);

  it('is off by default, is a boolean, and is for servers', async () => {
    await assertTalks(await securePair(), false);
    assert.throws(() => tls.createServer({ directRecords: 1 }), {
      code: 'ERR_INVALID_ARG_TYPE',
      message: /directRecords/,
    });
    await assert.rejects(libssl.connect({ host: sockets.HOST, port: 1, ...ON }), { message: /directRecords/ });
  });

  for (const api of APIS) {
    for (const handshakeThreads of [0, 2]) {
      describe(`through the ${api} API with ${handshakeThreads} threads`, () => {
        it('takes over full and resumed sessions, and keeps the peer', async () => {
          const verifyPeer = () => sleep(2, true);
          const listener = await serve(api, { ...ON, handshakeThreads, verifyPeer });
          const first = await visit(api, listener, identity());
          await assertTalks(first);
          const second = await visit(api, listener, { ...identity(), session: await first.session });
          await assertTalks(second);
          for (const [{ server }, resumed] of [
            [first, false],
            [second, true],
          ]) {
            const cipher = 'TLS_AES_128_GCM_SHA256';
            const agreed = {
              version: 'TLSv1.3',
              cipher,
              group: 'X25519',
              servername: 'localhost',
              alpnProtocol: false,
            };
            assert.deepEqual(subjects(server.peerChain), ['CN=client', 'CN=Test Root CA']);
            await once(server.end(), 'close');
            assert.deepEqual(server.negotiated, { ...agreed, resumed });
            assert.equal(server.presentedChain[0].subject, 'CN=client');
            assert.deepEqual([server.directRecords, server.ssl, server.peerChain], [true, null, []]);
          }
        });

        it('counts the answer to early data', async () => {
          const listener = await serve(api, { ...ON, handshakeThreads, earlyData: true });
          listener.on('earlyData', (data, socket) => socket.write(`${data}!`.repeat(10_000)));
          const first = await visit(api, listener);
          await assertTalks(first);
          const session = await first.session;
          const { client, server } = await visit(api, listener, { session, earlyData: 'early' });
          assert.deepEqual([server.directRecords, String(server.earlyData)], [true, 'early']);
          server.end('late');
          assert.equal(String((await outcome(client)).data), `${'early!'.repeat(10_000)}late`);

          const replayed = await visit(api, listener, { session, earlyData: 'early' });
          assert.equal(replayed.server.earlyDataAccepted, false);
          await assertTalks(replayed);
        });
      });
    }

    it(`changes keys from both sides through the ${api} API`, async () => {
      const pair = await securePair({ api, server: ON });
      for (const side of [pair.client, pair.server, pair.server, pair.client]) {
        side.updateKeys();
        await assertTalks(pair);
      }
      await assert.rejects(pair.server.requestClientCertificate(), {
        code: 'ERR_LIBSSL_DIRECT_RECORDS',
        message: /directRecords/,
      });
      await assertTalks(pair);
      const result = outcome(pair.client);
      await pair.server[Symbol.asyncDispose]();
      assert.deepEqual([(await result).ended, pair.client.truncated], [true, false]);
      await pair.server[Symbol.asyncDispose]();
    });
  }

  for (const tickets of [0, 1, 5]) {
    it(`counts ${tickets} tickets`, async () => {
      await assertTalks(await securePair({ server: { ...ON, context: contextWith((c) => c.setNumTickets(tickets)) } }));
    });
  }

  it('loses nothing to a context that reads ahead', async () => {
    const context = contextWith((c) => c.setReadAhead(true));
    const { socket } = await rawClient({ ...ON, context, behindFinished: (keys) => keys.seal(DATA, 'ahead') });
    assert.deepEqual([socket.directRecords, String(await event(socket, 'data'))], [true, 'ahead']);
  });

  it('follows a HelloRetryRequest, a context for a name, and a reload', async () => {
    const listener = await serve('tls', { ...ON, ecdhCurve: 'P-256' });
    listener.addContext('localhost', { key: pki.rsaServer.key, cert: pki.rsaServer.cert });
    const before = await visit('tls', listener);
    listener.setSecureContext(tlsOptions(true));
    await assertTalks(await visit('tls', listener));
    await assertTalks(before);
    assert.equal(before.server.negotiated.group, 'prime256v1');
    assert.deepEqual(before.server.getCertificate().raw, new X509Certificate(pki.rsaServer.cert).raw);

    const reloaded = await serve('promise', ON);
    await reloaded.reload({ key: pki.rsaServer.key, cert: pki.rsaServer.cert, ...ON });
    await assertTalks(await visit('promise', reloaded));
  });

  it('waits for newSession, logs keys, and closes a connection that was kept', async () => {
    const listener = await serve('tls', ON);
    const labels = [];
    let kept;
    listener.on('newSession', (_id, _data, done) => setTimeout(done, 2));
    listener.on('keylog', (line, socket) => {
      labels.push(String(line).split(' ')[0]);
      kept ??= socket.ssl;
    });
    await assertTalks(await visit('tls', listener));
    assert.ok(labels.includes('CLIENT_TRAFFIC_SECRET_0') && labels.includes('SERVER_TRAFFIC_SECRET_0'));
    assert.throws(() => kept.keyUpdate(), { code: 'ERR_LIBSSL_CLOSED' });
  });

  it('serves https and http2', async () => {
    const answer = (request, response) => response.end(String(request.socket.directRecords));
    const first = await listening(https.createServer(tlsOptions(true, ON), answer));
    const [response] = await once(https.get({ ...addressOf(first), ...tlsOptions(false), agent: false }), 'response');
    assert.equal((await response.toArray()).join(''), 'true');
    const { host, port } = addressOf(await listening(http2.createSecureServer(tlsOptions(true, ON), answer)));
    const session = own(http2.connect(`https://${host}:${port}`, tlsOptions(false)));
    assert.equal((await session.request().toArray()).join(''), 'true');
  });

  describe("and Node's TLSSocket", () => {
    const attempt = (ask) => {
      try {
        return ask();
      } catch ({ name, code }) {
        return { name, code };
      }
    };

    async function answers(directRecords, ciphers) {
      const listener = await serve('tls', { directRecords, ciphers, requestCert: true });
      const client = own(nodeTls.connect({ ...addressOf(listener), ...tlsOptions(false, { ciphers, ...identity() }) }));
      const [server] = await Promise.all([event(listener, 'secureConnection'), once(client, 'secureConnect')]);
      assert.equal(server.directRecords, directRecords);
      assert.deepEqual(server.getFinished(), client.getPeerFinished());
      assert.deepEqual(server.getPeerFinished(), client.getFinished());
      for (const args of [
        [1, ''],
        [100, 'label', Buffer.from('context')],
        [8160, 'x'.repeat(249), Buffer.alloc(0)],
      ]) {
        assert.deepEqual(server.exportKeyingMaterial(...args), client.exportKeyingMaterial(...args));
      }
      const session = server.getSession();
      const ask = () => ({
        plain: ['Certificate', 'Cipher', 'EphemeralKeyInfo', 'Protocol', 'SharedSigalgs', 'TLSTicket'].map((name) =>
          server[`get${name}`](),
        ),
        peer: server.getPeerCertificate(true),
        x509: [server.getX509Certificate()?.raw, server.getPeerX509Certificate()?.issuerCertificate.raw],
        session: attempt(() => libssl.Session.from(server.getSession()).peer.raw),
        reused: server.isSessionReused(),
        fragments: [511, 16_385, 16_384].map((size) => server.setMaxSendFragment(size)),
        misuse: [
          () => server.exportKeyingMaterial(1, 'x'.repeat(250)),
          () => server.exportKeyingMaterial(20_000, 'x'),
          () => server.exportKeyingMaterial(2 ** 30, 'x'),
          () => server.setSession(session),
          () => server.setSession(Buffer.alloc(9)),
          () => server.setKeyCert(tlsOptions(true)),
          () => server.disableRenegotiation(),
        ].map(attempt),
      });
      const open = ask();
      const renegotiation = await new Promise((resolve) => server.renegotiate({}, resolve));
      await once(server.destroy(), 'close');
      return { open, renegotiation: renegotiation.code, closed: ask() };
    }

    for (const ciphers of ['TLS_AES_256_GCM_SHA384', 'TLS_CHACHA20_POLY1305_SHA256']) {
      it(`answers as on libssl with ${ciphers}`, async () => {
        assert.deepEqual(await answers(true, ciphers), await answers(false, ciphers));
      });
    }

    it('keeps to setMaxSendFragment(), from before the take-over and after', async () => {
      const listener = await serve('tls', ON);
      listener.once('keylog', (_line, socket) => socket.setMaxSendFragment(600));
      const { client, server } = await visit('tls', listener);
      assert.equal(server.directRecords, true);
      const sizes = [];
      client.on('data', ({ length }) => sizes.push(length));
      await new Promise((resolve) => server.write(Buffer.alloc(1300), resolve));
      server.setMaxSendFragment(1000);
      server.end(Buffer.alloc(1300));
      await once(client, 'end');
      assert.deepEqual(sizes, [600, 600, 100, 1000, 300]);
    });

    it('takes a keylog listener after the take-over', async () => {
      const listener = await listening(net.createServer());
      const dialled = dial('tls', listener);
      const server = own(
        new tls.TLSSocket(await event(listener, 'connection'), { isServer: true, ...tlsOptions(true, ON) }),
      );
      await once(server, 'secure');
      server.on('keylog', assert.fail);
      await assertTalks({ client: await dialled, server });
    });

    it('warns that enableTrace() comes too late', async () => {
      const pair = await securePair({ api: 'tls', server: ON });
      const listeners = process.listeners('warning');
      try {
        const warned = event(process.removeAllListeners('warning'), 'warning');
        pair.server.enableTrace();
        assert.equal((await warned).code, 'ERR_LIBSSL_DIRECT_RECORDS');
      } finally {
        for (const listener of listeners) process.on('warning', listener);
      }
      await assertTalks(pair);
    });
  });

  describe('leaves a connection on libssl', () => {
    const CASES = {
      'on TLS 1.2': () => ({ version: 'TLSv1.2', server: ON }),
      'with another suite': () => ({ ciphers: 'TLS_AES_128_CCM_SHA256', server: ON }),
      'with a message callback': () => ({ server: { ...ON, context: contextWith((c) => c.setMsgCallback(() => {})) } }),
      'with an info callback': () => ({ server: { ...ON, context: contextWith((c) => c.setInfoCallback(() => {})) } }),
      'with a quiet shutdown': () => ({ server: { ...ON, context: contextWith((c) => c.setQuietShutdown(true)) } }),
    };
    for (const [name, options] of Object.entries(CASES)) {
      it(name, async () => assertTalks(await securePair(options()), false));
    }

    it('with a fragment limit', async () => {
      const listener = await serve('tls', ON);
      const { host, port } = addressOf(listener);
      const peer = startOpenssl(['s_client', '-connect', `${host}:${port}`, '-tls1_3', '-maxfraglen', '512']);
      const server = await event(listener, 'secureConnection');
      assert.equal(server.directRecords, false);
      server.write('x'.repeat(2000));
      await peer.printed(/x{2000}/);
    });

    function takesOver(options, env) {
      const main = (options) => {
        const tls = require('node-libssl/tls');
        const server = tls.createServer(options, (socket) => socket.end(String(socket.directRecords)));
        server.listen(0, '127.0.0.1', () => {
          const { address: host, port } = server.address();
          const client = tls.connect({ host, port, rejectUnauthorized: false });
          client.on('close', () => server.close()).pipe(process.stdout);
        });
      };
      return inChild(main, [tlsOptions(true, { ...ON, ...options })], env);
    }

    // Node reads its own section of the file.
    const configured = (...lines) => ({
      OPENSSL_CONF: tempFile(
        'openssl.cnf',
        ['openssl_conf = init', 'nodejs_conf = init', '[init]', ...lines].join('\n'),
      ),
    });

    it('that is traced', () => {
      assert.equal(takesOver({ enableTrace: true }), 'false');
    });

    it('if the system pads records', () => {
      const padding = (size) =>
        configured('ssl_conf = ssl', '[ssl]', 'system_default = tls', '[tls]', `RecordPadding = ${size}`);
      assert.deepEqual([takesOver({}, padding(1)), takesOver({}, padding(2))], ['true', 'false']);
    });
  });
});
