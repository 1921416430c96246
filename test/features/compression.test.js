'use strict';

const assert = require('node:assert/strict');
const { X509Certificate } = require('node:crypto');
const { once } = require('node:events');
const { Connection, ContentType, Verify, connect, library, listen } = require('node-libssl');
const http2 = require('node-libssl/http2');
const https = require('node-libssl/https');
const tls = require('node-libssl/tls');
const { library: native } = require('../../dist/rooms')('core/addon').addon;
const { inChild } = require('../support/child');
const { needs } = require('../support/needs');
const { clientContext, connected, failures, handshake, pair, serverContext, shutDown } = require('../support/pair');
const { demanding, patient, sClient, sServer, servePatiently } = require('../support/peers');
const { issue, openssl, pki, tempFile } = require('../support/pki');
const { APIS, HOST, addressOf, cleanUp, event, listening, own, tlsOptions } = require('../support/sockets');

const [CERTIFICATE, COMPRESSED_CERTIFICATE] = [11, 25];
const NAMES = [undefined, 'zlib', 'brotli', 'zstd'];
const ALL = tls.getCertificateCompressionAlgorithms();
const ON = { certificateCompression: ALL };

/** Fills with how each certificate was `sent` and `received`: 'plain', or the algorithm. */
function watch(target) {
  const seen = { sent: [], received: [] };
  target.setMsgCallback((_, { sent, contentType, data }) => {
    if (contentType !== ContentType.Handshake) return;
    const list = seen[sent ? 'sent' : 'received'];
    if (data[0] === CERTIFICATE) list.push('plain');
    if (data[0] === COMPRESSED_CERTIFICATE) list.push(NAMES[data.readUInt16BE(4)]);
  });
  return seen;
}

function compressing(context, algorithms = ALL) {
  context.setCertCompPreference(algorithms);
  return context;
}

const fingerprints = (pem) =>
  pem.match(/-----BEGIN[^]+?END CERTIFICATE-----/g).map((each) => new X509Certificate(each).fingerprint256);

/** The members of an identity as options. */
const as = ({ key, chain }) => ({ key, cert: chain });

describe('certificateCompression', () => {
  needs('certificateCompression', () => library.features.certificateCompression);
  afterEach(cleanUp);

  // Their many names make sure that they shrink.
  const wordy = {};
  before(() => {
    const altNames = ['DNS:localhost', ...Array.from({ length: 100 }, (_, index) => `DNS:host-${index}.example.test`)];
    const make = (options) => issue({ name: 'localhost', altNames, issuer: pki.intermediate, ...options });
    Object.assign(wordy, { first: make(), second: make(), rsa: make({ keyType: 'rsa' }) });
  });

  describe('on bare connections', () => {
    /** How the server's chain travelled, and what it held. */
    function served(server, client = compressing(clientContext())) {
      const seen = watch(client);
      const { peerCertChain } = connected(client, server).client;
      return [peerCertChain.map((each) => each.fingerprint256), ...seen.received];
    }
    const chainOf = ({ chain }, how = ALL[0]) => [fingerprints(chain), how];
    const server = (algorithms) => compressing(serverContext({ identity: wordy.first }), algorithms);

    for (const algorithm of ALL) {
      it(`uses ${algorithm} in both directions`, () => {
        const ours = server([algorithm]);
        ours.addCert(pki.ca.cert);
        ours.setVerify(Verify.Peer | Verify.FailIfNoPeerCert);
        const seen = watch(ours);
        connected(compressing(clientContext({ identity: wordy.second })), ours);
        assert.deepEqual(seen, { sent: [algorithm], received: [algorithm] });
      });
    }

    it("goes by the server's order, and needs both sides", () => {
      assert.deepEqual(served(server(ALL.toReversed())), chainOf(wordy.first, ALL.at(-1)));
      assert.deepEqual(served(server(), clientContext()), chainOf(wordy.first, 'plain'));
      assert.deepEqual(served(compressing(server(), [])), chainOf(wordy.first, 'plain'));
      const others = compressing(clientContext(), ALL.slice(1));
      assert.deepEqual(served(server([ALL[0]]), others), chainOf(wordy.first, 'plain'));
    });

    it('sends the present chain, however it has changed', () => {
      const context = server();
      assert.deepEqual(served(context), chainOf(wordy.first));
      const connection = new Connection(context);
      connection.useCertificate(wordy.second.cert);
      connection.usePrivateKey(wordy.second.key);
      assert.deepEqual(served(connection), chainOf(wordy.second));
      assert.deepEqual(served(context), chainOf(wordy.first));

      // The same certificate, with its issuers from the trust store and then from the context's extras.
      const lenient = () => compressing(clientContext({ verify: Verify.None }));
      const { cert } = wordy.second;
      context.useCertificateChain(cert);
      context.usePrivateKey(wordy.second.key);
      assert.deepEqual(served(context, lenient()), chainOf({ chain: cert }));
      context.addCert([pki.ca.cert, pki.intermediate.cert]);
      assert.deepEqual(served(context), chainOf({ chain: wordy.second.chain + pki.ca.cert }));
      context.addExtraChainCert(pki.intermediate.cert);
      assert.deepEqual(served(context), chainOf(wordy.second));
    });

    it('sends the chain of the key that the client can verify', () => {
      const context = server();
      context.useCertificateChain(wordy.rsa.chain);
      context.usePrivateKey(wordy.rsa.key);
      for (const [sigalgs, identity] of [
        ['ECDSA+SHA256', wordy.first],
        ['RSA-PSS+SHA256', wordy.rsa],
      ]) {
        const client = compressing(clientContext());
        client.setSigalgsList(sigalgs);
        assert.deepEqual(served(context, client), chainOf(identity));
      }
    });

    it('compresses after a HelloRetryRequest', () => {
      const context = server();
      context.setGroupsList('P-256');
      assert.deepEqual(served(context), chainOf(wordy.first));
    });

    it('leaves nothing behind in a connection that is cleared', () => {
      const both = connected(compressing(clientContext()), server());
      shutDown(both);
      both.server.clear();
      both.server.useCertificateChain(wordy.second.chain);
      both.server.usePrivateKey(wordy.second.key);
      assert.deepEqual(served(both.server), chainOf(wordy.second, 'plain'));
    });

    it('holds the expanded chain to maxCertList, on either side', () => {
      // Room for the compressed chain, but not for what it holds.
      const limit = new X509Certificate(wordy.first.cert).raw.length;
      const client = compressing(clientContext());
      client.setMaxCertList(limit);
      const fromServer = watch(client);
      assert.equal(failures(pair(client, server())).client, 'ERR_SSL_EXCESSIVE_MESSAGE_SIZE');

      const strict = compressing(serverContext({ ca: pki.ca, verify: Verify.Peer }));
      strict.setMaxCertList(limit);
      const fromClient = watch(strict);
      const refused = failures(pair(compressing(clientContext({ identity: wordy.first })), strict));
      assert.equal(refused.server, 'ERR_SSL_EXCESSIVE_MESSAGE_SIZE');
      assert.deepEqual([fromServer.received, fromClient.received], [[ALL[0]], [ALL[0]]]);
    });

    it('sends but does not accept, on a library that would not keep to that limit', () => {
      const { limitsExpansion } = native;
      const wary = [clientContext({ identity: wordy.second }), serverContext({ identity: wordy.first })];
      native.limitsExpansion = () => false;
      try {
        for (const context of wary) compressing(context);
      } finally {
        native.limitsExpansion = limitsExpansion;
      }
      const trusting = [compressing(clientContext({ identity: wordy.second })), server()];
      for (const context of [wary[1], trusting[1]]) {
        context.addCert(pki.ca.cert);
        context.setVerify(Verify.Peer);
      }
      const seen = wary.map(watch);
      handshake(pair(wary[0], trusting[1]));
      handshake(pair(trusting[0], wary[1]));
      for (const each of seen) assert.deepEqual(each, { sent: [ALL[0]], received: ['plain'] });
    });

    it("is still accepted where the system's configuration is against the trial of that limit", () => {
      const section = ['Groups = X25519', 'SignatureAlgorithms = RSA-PSS+SHA384', 'MaxProtocol = TLSv1.2'];
      const config = ['openssl_conf = a', '[a]', 'ssl_conf = b', '[b]', 'system_default = c', '[c]', ...section, ''];
      const ask = () => console.log(require('./dist/rooms')('core/addon').addon.library.limitsExpansion());
      assert.equal(inChild(ask, [], { OPENSSL_CONF: tempFile('openssl.cnf', config.join('\n')) }), 'true');
    });
  });

  /** Connects, and tells how the chain came and whose it was. */
  async function visit(server, options) {
    const socket = own(tls.connect({ ...addressOf(server), ...tlsOptions(false, { ...ON, ...options }) }));
    const seen = watch(socket.ssl);
    await once(socket, 'secureConnect');
    return { socket, seen, got: [seen.received[0], socket.getPeerCertificate().fingerprint256] };
  }
  const from = ({ cert }, how = ALL[0]) => [how, fingerprints(cert)[0]];

  for (const api of APIS) {
    for (const handshakeThreads of [0, 2]) {
      describe(`in the ${api} API with ${handshakeThreads} threads`, () => {
        const start = (options) => servePatiently(api, { ...as(wordy.first), ...ON, handshakeThreads, ...options });

        it('compresses its chain once, and again after a reload', async () => {
          const server = await start();
          const before = native.chainsCompressed();
          const visits = await Promise.all([1, 2, 3, 4].map(() => visit(server)));
          for (const { got } of visits) assert.deepEqual(got, from(wordy.first));
          assert.equal(native.chainsCompressed() - before, 1);
          if (api === 'promise') server.reload(as(wordy.second));
          else server.setSecureContext(tlsOptions(true, { ...as(wordy.second), ...ON }));
          assert.deepEqual((await visit(server)).got, from(wordy.second));
        });

        it("covers the context for a name, by the server's option or its own", async () => {
          for (const [onServer, onName] of [
            [ON, {}],
            [{ certificateCompression: [] }, ON],
          ]) {
            const { context } = tls.createSecureContext({ ...as(wordy.second), ...onName });
            const server = await start({
              ...onServer,
              ...(api === 'promise' && { onClientHello: () => ({ context }) }),
            });
            if (api === 'tls') server.addContext('localhost', context);
            const before = native.chainsCompressed();
            for (const { got } of [await visit(server), await visit(server)]) assert.deepEqual(got, from(wordy.second));
            assert.equal(native.chainsCompressed() - before, 1);
          }
        });

        it("judges a client's compressed certificate, or the lack of one", async () => {
          const server = await start({ requestCert: true });
          const [{ seen }, peer] = await Promise.all([
            visit(server, as(wordy.second)),
            event(server, 'secureConnection'),
          ]);
          assert.deepEqual([seen.sent[0], peer.peerChain[0].fingerprint256], from(wordy.second));
          server.on('secureConnection', () => assert.fail('admitted'));
          // As Node's does, the drop-in server hangs up on a certificate that it does not trust.
          const untrusted = api === 'tls' ? /ECONNRESET/ : /UNABLE_TO|VERIFY_FAILED/;
          for (const [options, code] of [
            [{}, /PEER_DID_NOT_RETURN/],
            [as(pki.otherClient), untrusted],
          ]) {
            const refused = event(server, 'tlsClientError');
            (await visit(server, options)).socket.on('error', () => {});
            assert.match((await refused).code, code);
          }
        });

        it('resumes, with early data', async () => {
          const server = await start({ earlyData: true });
          const session = await event((await visit(server)).socket.resume(), 'session');
          const { socket, seen } = await visit(server, { session, earlyData: 'ping' });
          assert.deepEqual([socket.isSessionReused(), socket.earlyDataAccepted, seen.received], [true, true, []]);
        });
      });
    }
  }

  it('carries a certificate that is asked for after the handshake', async () => {
    const server = await servePatiently('promise', ON);
    const [{ socket, seen }, peer] = await Promise.all([
      visit(server, { ...as(wordy.second), postHandshakeAuth: true }),
      event(server, 'secureConnection'),
    ]);
    socket.resume();
    await peer.resume().requestClientCertificate();
    assert.deepEqual([seen.sent[0], peer.peerChain[0].fingerprint256], from(wordy.second));
  });

  it('lasts through a renewal from files, and goes with direct records', async () => {
    const server = await servePatiently('tls', { ...ON, directRecords: true });
    server.on('secureConnection', (socket) => socket.pipe(socket));
    await server.reloadOnChange({ cert: wordy.second.chainFile, key: wordy.second.keyFile });
    const [{ socket, got }, peer] = await Promise.all([visit(server), event(server, 'secureConnection')]);
    socket.write('ping');
    assert.deepEqual([got, `${await event(socket, 'data')}`], [from(wordy.second), 'ping']);
    assert.deepEqual([peer.directRecords, peer.getEphemeralKeyInfo()], [true, null]);
  });

  it('gives way to a stapled OCSP response', async () => {
    // A response with the status "tryLater".
    const response = Buffer.from('30030a0103', 'hex');
    const server = await servePatiently('tls', { ...as(wordy.first), ...ON });
    server.on('OCSPRequest', (_cert, _issuer, done) => done(null, response));
    const { socket, got } = await visit(server, { requestOCSP: true });
    assert.deepEqual([got, socket.ssl.tlsextStatusOcspResp], [from(wordy.first, 'plain'), response]);
    assert.deepEqual((await visit(server)).got, from(wordy.first));
  });

  it('is an option of listen() and connect() without a context, and off for the next client', async () => {
    const offers = [];
    const onClientHello = (hello) => void offers.push(hello.extensions.includes(27));
    const server = own(await listen({ host: HOST, port: 0, ...as(wordy.first), ...ON, onClientHello }));
    patient(server);
    server.reload(as(wordy.second));
    assert.deepEqual((await visit(server)).got, from(wordy.second));
    for (const options of [ON, {}]) own(await connect({ ...addressOf(server), rejectUnauthorized: false, ...options }));
    assert.deepEqual(offers, [true, true, false]);
  });

  it('is an option of https and http2', async () => {
    const clients = new Map([
      [https.createServer, (url, options) => https.get(url, { ...options, agent: false })],
      [http2.createSecureServer, (url, options) => own(http2.connect(url, options)).request()],
    ]);
    for (const [createServer, request] of clients) {
      const server = createServer(tlsOptions(true, { ...as(wordy.first), ...ON }), (_, response) => response.end());
      const seen = watch(server._sharedCreds.context);
      await listening(patient(server));
      await once(own(request(`https://${HOST}:${server.address().port}`, tlsOptions(false, ON))), 'response');
      assert.deepEqual(seen.sent, [ALL[0]]);
    }
  });

  describe('against the openssl command', () => {
    needs(
      'certificateCompression',
      () => library.linkage !== 'node' && `${openssl(['version'])}`.includes(library.version),
    );

    for (const api of APIS) {
      it(`serves s_client, and reads its certificate, in the ${api} API`, async () => {
        const server = await servePatiently(api, { ...as(wordy.first), ...ON, requestCert: true });
        server.on('secureConnection', (socket) => socket.end(`hello ${socket.peerChain[0].fingerprint256}`));
        const identity = ['-cert', wordy.second.certFile, '-key', wordy.second.keyFile];
        const args = ['-msg', ...identity, '-cert_chain', pki.intermediate.certFile];
        const output = await sClient(server.address().port, pki.ca, args);
        for (const way of ['<<<', '>>>']) assert.match(output, RegExp(`^${way} .*Handshake.*\\n +19 `, 'm'));
        assert.ok(output.includes(`hello ${fingerprints(wordy.second.cert)[0]}`));
      });

      it(`reads the certificate of s_server, and sends its own, in the ${api} API`, async () => {
        const server = await sServer(wordy.first, ['-cert_comp', '-msg', ...demanding(pki.ca)]);
        const options = { ...as(wordy.second), ...ON, host: HOST, port: server.port };
        const socket = own(
          api === 'tls' ? tls.connect(tlsOptions(false, options)) : await connect(tlsOptions(false, options)),
        );
        socket.resume().end('hello\n');
        const { stdout } = await server.exited;
        for (const way of ['<<<', '>>>']) assert.match(stdout, RegExp(`^${way} .*Handshake.*\\n +19 `, 'm'));
        assert.match(stdout, /^hello$/m);
      });
    }
  });
});
