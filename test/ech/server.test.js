'use strict';

const assert = require('node:assert/strict');
const { inspect } = require('node:util');
const { MemorySessionStore } = require('node-libssl');
const http2 = require('node-libssl/http2');
const tls = require('node-libssl/tls');
const {
  credentialsFor,
  describeEch,
  echKey,
  identityFor,
  INNER_NAME,
  PUBLIC_NAME,
  recorded,
} = require('../support/ech');
const { pki, tempFile } = require('../support/pki');
const {
  APIS,
  cleanUp,
  dial,
  event,
  HOST,
  securePair,
  serve,
  startOpenssl,
  tlsOptions,
  TRANSPORTS,
} = require('../support/sockets');
const { codesOf } = require('../support/warnings');

describeEch('a server with echKeys', () => {
  afterEach(cleanUp);
  const [key, next] = [echKey(), echKey()];
  const forBoth = () => credentialsFor(PUBLIC_NAME, INNER_NAME);
  const hiding = (list = key.list) => ({ servername: INNER_NAME, echConfigList: list });

  /** Both ends of a connection, and the client's first session. */
  async function visit(api, server, options, front = server) {
    const accepted = event(server, 'secureConnection');
    const client = await dial(api, front, options);
    return { client, session: event(client.resume(), 'session'), socket: await accepted };
  }

  for (const api of APIS) {
    describe(`in the ${api} API`, () => {
      const reload = (server, options) =>
        api === 'promise'
          ? server.reload(options)
          : server.setSecureContext(tlsOptions(true, { ...forBoth(), ...options }));

      it('accepts over every transport, and says so after the close', async () => {
        for (const transport of TRANSPORTS) {
          const sides = await securePair({
            api,
            transport,
            client: hiding(),
            server: { ...forBoth(), echKeys: key.pem },
          });
          await Promise.all(Object.values(sides).map((socket) => event(socket.destroy(), 'close')));
          for (const socket of Object.values(sides)) {
            assert.deepEqual([socket.echAccepted, socket.servername], [true, INNER_NAME]);
          }
        }
      });

      for (const [title, options, ecdhCurve] of [
        ['', {}, 'X25519'],
        [', after a HelloRetryRequest', { ecdhCurve: 'P-256' }, 'X25519:P-256'],
        [', on handshake threads', { handshakeThreads: 2, ecdhCurve: 'P-256' }, 'X25519:P-256'],
        [', with a session store', { sessionStore: new MemorySessionStore() }, 'X25519'],
      ]) {
        it(`chooses and resumes by the inner name, which is not on the wire${title}`, async () => {
          const names = [];
          const context = tls.createSecureContext(credentialsFor(INNER_NAME));
          async function onClientHello({ servername, outer }) {
            names.push(`${servername} in ${outer.servername}`);
            return { context };
          }
          const server = await serve(api, {
            ...credentialsFor(PUBLIC_NAME),
            echKeys: key.pem,
            onClientHello,
            ...options,
          });
          const front = await recorded(server);
          const first = await visit(api, server, { ...hiding(), ecdhCurve }, front);
          const second = await visit(api, server, { ...hiding(), ecdhCurve, session: await first.session }, front);
          assert.deepEqual([first.socket.ssl.sessionReused, second.socket.ssl.sessionReused], [false, true]);
          assert.ok(second.client.echAccepted && second.socket.echAccepted && second.client.authorized);
          assert.deepEqual(names, Array(2).fill(`${INNER_NAME} in ${PUBLIC_NAME}`));
          assert.ok(front.sent().includes(PUBLIC_NAME));
          assert.ok(!Buffer.concat([front.sent(), front.received()]).includes(INNER_NAME));
        });
      }

      it('admits by the inner name, whether or not the chain of the client is good', async () => {
        const onClientHello = ({ servername }) => ({ requestCert: servername === INNER_NAME });
        const verifyPeer = ({ servername, chain }) => servername === INNER_NAME && chain.length > 0;
        const server = await serve(api, { ...forBoth(), echKeys: key.pem, onClientHello, verifyPeer });
        const { cert, key: privateKey } = pki.otherClient;
        assert.equal((await visit(api, server, { ...hiding(), cert, key: privateKey })).socket.echAccepted, true);
        const refused = new Promise((resolve) => server.once('tlsClientError', (...both) => resolve(both)));
        (await dial(api, server, hiding())).on('error', () => {});
        const [error, socket] = await refused;
        assert.deepEqual([error.code, socket.echAccepted], ['ERR_TLS_PEER_REFUSED', true]);
      });

      it('picks the context of addContext() by the inner name, and still knows the outcome on direct records', async () => {
        const server = await serve(api, { ...credentialsFor(PUBLIC_NAME), echKeys: key.pem, directRecords: true });
        server.addContext(INNER_NAME, credentialsFor(INNER_NAME));
        const { client, socket } = await visit(api, server, hiding());
        client.write('ping');
        assert.equal(String(await event(socket, 'data')), 'ping');
        assert.deepEqual(
          [socket.directRecords, socket.echAccepted, socket.negotiated.servername],
          [true, true, INNER_NAME],
        );
        const misplaced = () => server.addContext('other.test', { ...forBoth(), echKeys: next.pem });
        if (api === 'promise') assert.deepEqual(await codesOf(misplaced), ['ERR_LIBSSL_IGNORED_OPTION']);
      });

      it('keeps its keys when its certificate is renewed from files', async () => {
        const server = await serve(api, { echKeys: key.pem });
        const { certFile, keyFile } = identityFor(INNER_NAME);
        await server.reloadOnChange({ cert: certFile, key: keyFile });
        assert.ok((await dial(api, server, hiding())).echAccepted);
      });

      it('serves clients without ECH, in either version', async () => {
        const server = await serve(api, { echKeys: key.pem, onClientHello: (hello) => hello.outer === undefined });
        for (const version of ['TLSv1.2', 'TLSv1.3']) {
          const [socket] = await Promise.all([event(server, 'secureConnection'), dial(api, server, { version })]);
          assert.deepEqual([socket.echAccepted, socket.servername], [false, 'localhost']);
        }
      });

      it('keeps its keys through a reload, rotates them by one, and offers the first for retry', async () => {
        const server = await serve(api, { ...forBoth(), echKeys: key.pem });
        const accepts = async ({ list }) => assert.ok((await dial(api, server, hiding(list))).echAccepted);
        const offers = ({ list }, stale) =>
          assert.rejects(dial(api, server, hiding(stale.list)), { retryConfigList: list });
        const warnings = await codesOf(async () => {
          reload(server, forBoth());
          await accepts(key);
          await offers(key, next);
          reload(server, { echKeys: [next.pem, Buffer.from(key.pem)] });
          await Promise.all([accepts(key), accepts(next), offers(next, echKey())]);
          assert.throws(() => reload(server, { echKeys: key.pem, cert: 'damaged', key: 'damaged' }));
          assert.throws(() => reload(server, { echKeys: [key.pem, ''] }), { code: 'ERR_TLS_ECH_INVALID_KEY' });
          await accepts(next);
          reload(server, { ...forBoth(), echKeys: next.pem });
          await offers(next, key);
        });
        assert.deepEqual(warnings, []);
      });
    });
  }

  for (const [title, mangle] of [
    ['in UTF-16', (pem) => Buffer.from(`\ufeff${pem}`, 'utf16le')],
    ['with CR LF', (pem) => pem.replaceAll('\n', '\r\n')],
    ['with CR alone', (pem) => pem.replaceAll('\n', '\r')],
    ['with escaped line breaks', (pem) => pem.replaceAll('\n', '\\n')],
    ['with spaces for line breaks', (pem) => pem.replaceAll('\n', ' ')],
    ['indented', (pem) => pem.replace(/^/gm, '    ')],
    ['behind one that is commented out', (pem) => `${next.pem.trim().replace(/^/gm, '# ')}\n${pem}`],
  ]) {
    it(`takes a key ${title}`, async () => {
      const server = await serve('tls', { ...forBoth(), echKeys: mangle(key.pem) });
      assert.ok((await dial('tls', server, hiding())).echAccepted);
    });
  }

  describe('and a ticket that is too large for an encrypted hello', () => {
    const chained = { cert: pki.chained.chain, key: pki.chained.key };
    const serveClients = (api, options) =>
      serve(api, { ...forBoth(), echKeys: key.pem, requestCert: true, ca: pki.ca.cert, ...options });

    /** The sessions that a client has been given by the end of its connection. */
    async function sessionsOf(api, server, options) {
      const sessions = [];
      server.once('secureConnection', (socket) => socket.resume().end());
      const client = await dial(api, server, { ...chained, ...options });
      await event(client.on('session', (session) => sessions.push(session)).resume(), 'close');
      return sessions;
    }

    for (const api of APIS) {
      it(`sends none, through ${api}`, async () => {
        const server = await serveClients(api);
        assert.deepEqual(await sessionsOf(api, server, hiding()), []);
      });

      it(`is not offered one that it gave without ECH, through ${api}`, async () => {
        const server = await serveClients(api);
        const [session] = await sessionsOf(api, server, { servername: INNER_NAME });
        assert.ok(session);
        await sessionsOf(api, server, { ...hiding(), session });
        assert.deepEqual([server.stats.full, server.stats.failed], [2, {}]);
      });

      it(`resumes from a store instead, through ${api}`, async () => {
        const server = await serveClients(api, { sessionStore: new MemorySessionStore() });
        const [session] = await sessionsOf(api, server, hiding());
        await sessionsOf(api, server, { ...hiding(), session });
        assert.deepEqual([server.stats.full, server.stats.resumed], [1, 1]);
      });
    }
  });

  it('gives SNICallback the inner name', async () => {
    const context = tls.createSecureContext(credentialsFor(INNER_NAME));
    const SNICallback = (name, done) => done(null, name === INNER_NAME ? context : undefined);
    const server = await serve('tls', { ...credentialsFor(PUBLIC_NAME), echKeys: key.pem, SNICallback });
    assert.ok((await dial('tls', server, hiding())).authorized);
  });

  it('resumes no session under another inner name', async () => {
    const server = await serve('promise', { ...forBoth(), echKeys: key.pem });
    const session = await (await visit('promise', server, hiding())).session;
    // A socket would not offer it.
    for (const [name, resumes] of [
      [PUBLIC_NAME, false],
      [INNER_NAME, true],
    ]) {
      const accepted = event(server, 'secureConnection');
      const offer = ['-sess_in', tempFile('session.pem', session.toPem()), '-servername', name];
      startOpenssl([
        's_client',
        '-connect',
        `${HOST}:${server.address().port}`,
        '-ech_config_list',
        key.list.toString('base64'),
        ...offer,
      ]);
      const socket = await accepted;
      assert.deepEqual([socket.echAccepted, socket.servername, socket.negotiated.resumed], [true, name, resumes]);
    }
  });

  it('takes its first keys by a reload, joined in one file, and with the same id', async () => {
    const twins = [echKey({ id: 7 }), echKey({ id: 7 })];
    const server = await serve('promise', { ...forBoth(), ecdhCurve: 'P-256' });
    server.reload({ echKeys: twins.map(({ pem }) => pem.replaceAll('\n', '\r\n')).join('') });
    for (const { list } of twins) assert.ok((await dial('promise', server, hiding(list))).echAccepted);
    await assert.rejects(dial('promise', server, { ...hiding(), ecdhCurve: 'P-256' }), {
      retryConfigList: twins[0].list,
    });
  });

  it('refuses keys in the decision on one client, which comes too late for them', async () => {
    const server = await serve('promise', { onClientHello: () => ({ echKeys: key.pem }) });
    const [error] = await Promise.all([event(server, 'tlsClientError'), assert.rejects(dial('promise', server))]);
    assert.equal(error.cause.code, 'ERR_LIBSSL_UNSUPPORTED_OPTION');
  });

  it('does not show its keys', () => {
    const server = http2.createSecureServer(tlsOptions(true, { echKeys: key.pem, allowHTTP1: true }));
    assert.ok(!inspect(server, { depth: 8, showHidden: true }).includes(key.pem.split('\n')[1]));
  });
});
