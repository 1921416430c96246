'use strict';

const assert = require('node:assert/strict');
const { X509Certificate } = require('node:crypto');
const { subscribe, unsubscribe } = require('node:diagnostics_channel');
const nodeTls = require('node:tls');
const { connect, library } = require('node-libssl');
const tls = require('node-libssl/tls');
const { pki } = require('../support/pki');
const sockets = require('../support/sockets');

const { APIS, VERSIONS, addressOf, cleanUp, dial, event, own, promiseOptions, securePair, serve, tlsOptions } = sockets;

const CIPHERS = { 'TLSv1.2': 'ECDHE-ECDSA-AES128-GCM-SHA256', 'TLSv1.3': 'TLS_AES_128_GCM_SHA256' };
const prints = (chain) => chain.map(({ fingerprint256 }) => fingerprint256);
const printsOf = (...identities) => prints(identities.map(({ cert }) => new X509Certificate(cert)));
const showing = (leaf, ...more) => ({ key: leaf.key, cert: [leaf, ...more].map(({ cert }) => cert).join('') });
const alpn = (api) => ({ [api === 'tls' ? 'ALPNProtocols' : 'alpnProtocols']: ['h2'] });
const close = (socket) => event(socket.destroy(), 'close');

/** A client whose fate does not matter. */
const knock = (server, options) =>
  own(tls.connect({ ...addressOf(server), ...tlsOptions(false, options) })).on('error', () => {});

/** The socket of the next `tlsClientError`, and what it said within the listener. */
const refusal = (server) =>
  new Promise((resolve) =>
    server.once('tlsClientError', (_, socket) => {
      const { servername, negotiated, presentedChain, peerChain } = socket;
      resolve({ socket, servername, negotiated, presented: prints(presentedChain), peerChain });
    }),
  );

async function visit(server, options) {
  const accepted = event(server, 'secureConnection');
  const client = knock(server, options).resume();
  const session = event(client, 'session');
  await event(client, 'secureConnect');
  return { client, peer: await accepted, session };
}

describe('socket.negotiated', () => {
  afterEach(cleanUp);

  for (const api of APIS) {
    for (const version of VERSIONS) {
      it(`is the same on both sides, first read after closing: ${api}, ${version}`, async () => {
        const pair = await securePair({ api, version, ...alpn(api) });
        await Promise.all(Object.values(pair).map(close));
        const expected = { version, cipher: CIPHERS[version], group: 'X25519', resumed: false };
        for (const socket of Object.values(pair))
          assert.deepEqual(socket.negotiated, { ...expected, servername: 'localhost', alpnProtocol: 'h2' });
      });

      it(`tells a resumed session, with no name or protocol: ${api}, ${version}`, async () => {
        const server = await serve(api, { version, handshakeThreads: 1 });
        const options = { servername: '', ecdhCurve: 'P-256', checkServerIdentity() {} };
        const { session } = await visit(server, options);
        const { client, peer } = await visit(server, { ...options, session: await session });
        const expected = { version, cipher: CIPHERS[version], group: 'prime256v1', resumed: true };
        for (const socket of [client, peer])
          assert.deepEqual(socket.negotiated, { ...expected, servername: false, alpnProtocol: false });
      });
    }
  }

  it('has no group for a key exchange without one', async () => {
    const options = { version: 'TLSv1.2', ciphers: 'AES128-GCM-SHA256', server: showing(pki.rsaServer) };
    const { client, server } = await securePair({ api: 'tls', ...options });
    assert.deepEqual([client.negotiated.group, server.negotiated.group], [null, null]);
  });

  it('names a hybrid group, where the library has one', async () => {
    const pair = securePair({ ecdhCurve: 'X25519MLKEM768' });
    if (!library.features.postQuantum) return assert.rejects(pair, { code: /^ERR_/ });
    for (const socket of Object.values(await pair)) assert.equal(socket.negotiated.group, 'X25519MLKEM768');
  });

  it('follows a renegotiation', async () => {
    const server = await serve('tls', { version: 'TLSv1.2' });
    const { session } = await visit(server);
    const { client, peer } = await visit(server, { session: await session });
    assert.equal(peer.negotiated.resumed, true);
    await new Promise((resolve) => peer.resume().renegotiate({}, resolve));
    assert.equal(peer.negotiated.resumed, false);
    await close(client);
  });

  it('takes nothing from a session that was only offered', async () => {
    const { session } = await visit(await serve('tls'));
    const socket = own(
      tls.connect({ socket: sockets.duplexPair()[0], ...tlsOptions(false, { session: await session }) }),
    );
    await sockets.until(() => !socket.ssl.inBefore);
    assert.deepEqual([socket.negotiated, socket.presentedChain], [null, []]);
    await close(socket);
    assert.deepEqual([socket.negotiated, socket.presentedChain], [null, []]);
  });
});

describe('socket.presentedChain', () => {
  afterEach(cleanUp);

  for (const api of APIS) {
    for (const version of VERSIONS) {
      for (const handshakeThreads of [0, 1]) {
        it(`says whose certificate expired: ${api}, ${version}, ${handshakeThreads} threads`, async () => {
          const server = await serve(api, { version, handshakeThreads, requestCert: true });
          knock(server, showing(pki.expired, pki.otherCa));
          const { socket, servername, negotiated, presented } = await refusal(server);
          assert.deepEqual([servername, negotiated.version], ['localhost', version]);
          assert.deepEqual(presented, printsOf(pki.expired, pki.otherCa));
          await sockets.until(() => !socket.ssl || socket.ssl.closed);
          assert.deepEqual([prints(socket.presentedChain), socket.peerChain], [presented, []]);
        });
      }

      it(`has what was sent, where peerChain has what was built: ${api}, ${version}`, async () => {
        const identity = showing(pki.chained, pki.intermediate);
        const server = await serve(api, { version, requestCert: true, ...identity });
        const first = await visit(server, identity);
        const second = await visit(server, { ...identity, session: await first.session });
        assert.equal(second.peer.negotiated.resumed, true);
        const all = [first.client, first.peer, second.client, second.peer];
        for (const socket of all) {
          assert.deepEqual(prints(socket.peerChain), printsOf(pki.chained, pki.intermediate, pki.ca));
          assert.deepEqual(prints(socket.presentedChain), printsOf(pki.chained, pki.intermediate));
        }
        await Promise.all(all.map(close));
        for (const socket of all)
          assert.deepEqual(prints(socket.presentedChain), printsOf(pki.chained, pki.intermediate));
      });
    }

    it(`has a peer that verifyPeer refuses on a resumed session: ${api}`, async () => {
      let welcome = true;
      const server = await serve(api, { verifyPeer: () => welcome });
      const identity = showing(pki.chained, pki.intermediate);
      const session = await (await visit(server, identity)).session;
      welcome = false;
      knock(server, { session });
      const { negotiated, presented } = await refusal(server);
      assert.deepEqual([negotiated.resumed, presented], [true, printsOf(pki.chained, pki.intermediate)]);
    });

    it(`has a peer that is refused after its handshake, which peerChain has not: ${api}`, async () => {
      const verifyPeer = async () => false;
      const client = showing(pki.client);
      const server = await serve(api, { verifyPeer });
      knock(server, client);
      const { presented, peerChain } = await refusal(server);
      assert.deepEqual([prints(peerChain), presented[0]], [[], ...printsOf(pki.client)]);

      const pair = await securePair({ api, client, server: { verifyPeer, requestCert: false } });
      pair.client.on('error', () => {}).resume();
      const failed = new Promise((resolve) => pair.server.on('error', () => resolve(pair.server.peerChain)));
      await assert.rejects(pair.server.resume().requestClientCertificate(), { code: 'ERR_TLS_PEER_REFUSED' });
      assert.deepEqual(await failed, []);
    });

    it(`has a certificate that came on demand and failed: ${api}`, async () => {
      const { client, server } = await securePair({ api, client: showing(pki.expired, pki.otherCa) });
      assert.deepEqual(server.presentedChain, []);
      client.resume();
      await assert.rejects(server.requestClientCertificate(), { code: 'CERT_HAS_EXPIRED' });
      await close(server);
      assert.deepEqual(prints(server.presentedChain), printsOf(pki.expired, pki.otherCa));
    });
  }

  it('outlasts the take-over of the records, as negotiated does', async () => {
    const client = showing(pki.chained, pki.intermediate);
    const { server } = await securePair({ client, server: { requestCert: true, directRecords: true } });
    assert.equal(server.directRecords, true);
    const read = () => [server.negotiated.group, prints(server.presentedChain)];
    const expected = ['X25519', printsOf(pki.chained, pki.intermediate)];
    assert.deepEqual(read(), expected);
    await close(server);
    assert.deepEqual(read(), expected);
  });

  it("keeps a peer's own order, and its root", async () => {
    const sent = [pki.chained, pki.ca, pki.intermediate];
    // Ours would put the chain in order before sending it.
    const server = await sockets.listening(nodeTls.createServer(tlsOptions(true, showing(...sent)), own));
    const client = await dial('promise', server);
    assert.deepEqual(prints(client.presentedChain), printsOf(...sent));
  });

  it('has the server that a client refuses', async () => {
    const server = await serve('tls', showing(pki.expired, pki.ca));
    const client = knock(server);
    await event(client, 'error');
    assert.deepEqual(prints(client.presentedChain), printsOf(pki.expired, pki.ca));

    let refused;
    const note = ({ socket, isServer }) => isServer || (refused = socket);
    subscribe('node-libssl:handshake', note);
    const attempt = connect({ ...addressOf(server), ...promiseOptions(false) });
    await assert
      .rejects(attempt, { code: 'CERT_HAS_EXPIRED' })
      .finally(() => unsubscribe('node-libssl:handshake', note));
    assert.deepEqual(prints(refused.presentedChain), printsOf(pki.expired, pki.ca));
  });
});

describe('socket.servername in tlsClientError', () => {
  afterEach(cleanUp);

  for (const api of APIS) {
    for (const [cause, options] of Object.entries({
      'no version in common': { version: 'TLSv1.2' },
      'no cipher in common': { ciphers: 'TLS_AES_256_GCM_SHA384' },
      'a refused hello': { onClientHello: () => false },
    })) {
      it(`is set after ${cause}: ${api}`, async () => {
        const server = await serve(api, options);
        knock(server, { version: 'TLSv1.3', servername: 'asked.test' });
        const { servername, negotiated, presented } = await refusal(server);
        assert.deepEqual([servername, negotiated, presented], ['asked.test', null, []]);
      });
    }
  }
});
