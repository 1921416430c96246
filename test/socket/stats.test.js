'use strict';

const assert = require('node:assert/strict');
const { subscribe, unsubscribe } = require('node:diagnostics_channel');
const net = require('node:net');
const { MemorySessionStore } = require('node-libssl');
const http2 = require('node-libssl/http2');
const https = require('node-libssl/https');
const tls = require('node-libssl/tls');
const { pki } = require('../support/pki');
const sockets = require('../support/sockets');

const { APIS, addressOf, cleanUp, dial, duplexPair, event, listening, own, serve, tlsOptions, until } = sockets;

const CHANNEL = 'node-libssl:handshake';
const ZERO = { handshaking: 0, open: 0, full: 0, resumed: 0, failed: {} };
const ignore = () => {};
const identity = ({ key, cert }) => ({ key, cert });
const plain = (server) => own(net.connect(addressOf(server))).on('error', ignore);
const knock = (server, options) =>
  own(tls.connect({ ...addressOf(server), ...tlsOptions(false, options) })).on('error', ignore);

describe('server.stats and the diagnostics channel', () => {
  let messages;
  const collect = (message) => messages.push(message);
  beforeEach(() => {
    messages = [];
    subscribe(CHANNEL, collect);
  });
  afterEach(() => {
    unsubscribe(CHANNEL, collect);
    return cleanUp();
  });

  /** Waits for the server to be empty. Then its counts are these, and each is one message about a socket of its own. */
  async function assertTotals(server, totals) {
    await until(() => server.stats.handshaking + server.stats.open === 0);
    assert.deepEqual(server.stats, { ...ZERO, ...totals });
    const own = messages.filter(({ socket }) => socket.server === server);
    const told = structuredClone(ZERO);
    for (const { socket, isServer, durationMs, error } of own) {
      assert.ok(isServer === true && durationMs >= 0);
      if (error) told.failed[error.code] = (told.failed[error.code] ?? 0) + 1;
      else told[socket.negotiated.resumed ? 'resumed' : 'full']++;
    }
    assert.deepEqual(told, server.stats);
    assert.equal(new Set(messages.map(({ socket }) => socket)).size, messages.length);
  }

  for (const api of APIS) {
    describe(api, () => {
      for (const handshakeThreads of [0, 1]) {
        it(`follow connections through a reload, with ${handshakeThreads} threads`, async () => {
          const server = await serve(api, { handshakeThreads, ticketKeys: Buffer.alloc(48, 1) });
          server.on('secureConnection', (socket) => socket.on('error', ignore).resume());
          const before = server.stats;
          const silent = plain(server);
          const first = knock(server).resume();
          const session = await event(first, 'session');
          if (api === 'tls') server.setSecureContext(tlsOptions(true));
          else server.reload(identity(pki.server));
          const second = await dial(api, server, { session });
          await until(() => server.stats.open === 2);
          assert.deepEqual(server.stats, { handshaking: 1, open: 2, full: 1, resumed: 1, failed: {} });
          assert.deepEqual(before, ZERO);
          const clients = messages.filter(({ isServer }) => !isServer);
          assert.deepEqual(Object.keys(clients[0]), ['socket', 'isServer', 'durationMs', 'error']);
          assert.ok(clients.length === 2 && clients[0].socket === first && clients[1].socket === second);
          silent.resetAndDestroy();
          first.resetAndDestroy();
          second.end();
          await assertTotals(server, { full: 1, resumed: 1, failed: { ECONNRESET: 1 } });
        });
      }

      const FAILURES = {
        ERR_SSL_HTTP_REQUEST: [{}, (server) => plain(server).write('GET / HTTP/1.1\r\n\r\n')],
        ECONNRESET: [{}, (server) => plain(server).end()],
        ERR_TLS_HANDSHAKE_TIMEOUT: [{ handshakeTimeout: 5 }, plain],
        CERT_HAS_EXPIRED: [{ requestCert: true }, (server) => knock(server, identity(pki.expired))],
        ERR_TLS_PEER_REFUSED: [{ verifyPeer: async () => false }, (server) => knock(server, identity(pki.client))],
        ERR_TLS_HOOK_FAILED: [{ onClientHello: () => assert.fail('no') }, knock],
      };
      for (const [code, [options, provoke]] of Object.entries(FAILURES)) {
        it(`count ${code} once`, async () => {
          const server = await serve(api, options);
          provoke(server);
          await event(server, 'tlsClientError');
          await assertTotals(server, { failed: { [code]: 1 } });
        });
      }

      it('count streams that are given to the server, alive, dead or one too many', async () => {
        const server = await serve(api, { maxHandshakes: 1 });
        server.emit('connection', duplexPair()[0].destroy());
        await event(server, 'tlsClientError');
        const [near, far] = duplexPair();
        server.emit('connection', far);
        server.emit('connection', duplexPair()[0]);
        knock(server, { socket: near });
        const peer = await event(server, 'secureConnection');
        peer.removeAllListeners().destroy();
        await assertTotals(server, { full: 1, failed: { ECONNRESET: 1, ERR_TLS_TOO_MANY_HANDSHAKES: 1 } });
      });

      it('take no notice of a certificate on demand, or of a failure after admission', async () => {
        const server = await serve(api);
        knock(server, identity(pki.client)).resume();
        const peer = await event(server, 'secureConnection');
        await peer.requestClientCertificate();
        peer.on('error', ignore).destroy(new Error('later'));
        await assertTotals(server, { full: 1 });
      });

      for (const dropped of [false, true]) {
        it(`count a connection with early data once${dropped ? ', if its listener drops it' : ''}`, async () => {
          const server = await serve(api, { earlyData: true, sessionStore: new MemorySessionStore() });
          server.on('secureConnection', (socket) => socket.end().resume());
          server.on('earlyData', (_, socket) => dropped && socket.destroy());
          const session = await event(knock(server).resume(), 'session');
          knock(server, { session, earlyData: 'early' }).resume();
          await event(server, 'earlyData');
          await assertTotals(server, { full: 1, ...(dropped ? { failed: { ECONNRESET: 1 } } : { resumed: 1 }) });
        });
      }
    });
  }

  it('take no notice of a renegotiation', async () => {
    const server = await serve('tls', { version: 'TLSv1.2' });
    const client = knock(server).resume();
    const peer = await event(server, 'secureConnection');
    await new Promise((resolve) => peer.resume().renegotiate({}, resolve));
    client.end();
    await assertTotals(server, { full: 1 });
  });

  it('count the handshakes that closing drops', async () => {
    const server = await serve('promise');
    plain(server);
    await until(() => server.stats.handshaking === 1);
    await event(server.close(), 'close');
    await assertTotals(server, { failed: { ECONNRESET: 1 } });
  });

  it('are on https and http2 servers', async () => {
    const answer = (request, response) => response.end(request.socket.negotiated.alpnProtocol);
    const one = await listening(https.createServer(tlsOptions(true), answer));
    const options = { ...addressOf(one), ...tlsOptions(false), ALPNProtocols: ['http/1.1'], agent: false };
    assert.equal(String(await event(await event(https.get(options), 'response'), 'data')), 'http/1.1');
    await assertTotals(one, { full: 1 });

    const two = await listening(http2.createSecureServer(tlsOptions(true), answer));
    const session = own(http2.connect(`https://127.0.0.1:${two.address().port}`, tlsOptions(false)));
    assert.equal(String(await event(session.request(), 'data')), 'h2');
    session.close();
    await assertTotals(two, { full: 1 });
  });

  it('keep 64 codes at most, whatever a callback fails with', async () => {
    const codes = [
      undefined,
      7,
      'x'.repeat(500),
      'a\nb',
      '__proto__',
      ...Array.from({ length: 70 }, (_, i) => `E${i}`),
    ];
    codes.push('E0');
    const SNICallback = (name, done) => done(Object.assign(new Error('no'), { code: codes[name.slice(1)] }));
    const server = await serve('tls', { SNICallback });
    const secureContext = tls.createSecureContext(tlsOptions(false));
    for (const index of codes.keys()) {
      knock(server, { servername: `n${index}`, secureContext });
      await event(server, 'tlsClientError');
    }
    const failed = new Map(Object.entries(server.stats.failed));
    assert.deepEqual([failed.size, failed.get('__proto__'), failed.get('E0'), failed.get('OTHER')], [64, 1, 2, 12]);
  });

  it("count a client's alert under its code, however this version of Node spells it", async () => {
    const server = await serve('tls', identity(pki.expired));
    const [{ code }] = await Promise.all([event(server, 'tlsClientError'), assert.rejects(dial('promise', server))]);
    assert.match(code, /_ALERT_CERTIFICATE_EXPIRED$/);
    assert.deepEqual(server.stats.failed, { [code]: 1 });
  });

  it("publish a client's refusal, and nothing for a connection that was never made", async () => {
    const server = await serve('tls', identity(pki.expired));
    const error = await event(knock(server), 'error');
    await event(own(tls.connect({ path: sockets.socketPath() })), 'error');
    const clients = messages.filter(({ isServer }) => !isServer);
    assert.deepEqual(
      clients.map((message) => message.error),
      [error],
    );
  });

  it('let a subscriber destroy the socket', async () => {
    const server = await serve('promise');
    const destroy = ({ socket, isServer }) => isServer && socket.destroy();
    subscribe(CHANNEL, destroy);
    await event(knock(server).resume(), 'close');
    unsubscribe(CHANNEL, destroy);
    await assertTotals(server, { full: 1 });
  });

  it('go on, with one warning each, past subscribers that throw or reject', async () => {
    const printed = await sockets.runNode(async (identity) => {
      const { subscribe } = require('node:diagnostics_channel');
      const { connect, listen } = require('node-libssl');
      const seen = { codes: [], messages: 0, echoed: '' };
      process.on('warning', ({ code }) => seen.codes.push(code));
      subscribe('node-libssl:handshake', () => JSON.parse('{'));
      subscribe('node-libssl:handshake', async () => JSON.parse('{'));
      subscribe('node-libssl:handshake', () => seen.messages++);
      const server = await listen({ host: '127.0.0.1', port: 0, ...identity });
      server.on('secureConnection', (socket) => socket.pipe(socket));
      const socket = await connect({ host: '127.0.0.1', port: server.address().port, rejectUnauthorized: false });
      for await (const chunk of socket.end('ping')) seen.echoed += chunk;
      server.close();
      console.log(JSON.stringify(seen));
    }, identity(pki.server));
    const codes = Array(2).fill('ERR_LIBSSL_SUBSCRIBER_FAILED');
    assert.deepEqual(JSON.parse(printed), { codes, messages: 2, echoed: 'ping' });
  });
});
