'use strict';

const assert = require('node:assert/strict');
const nodeTls = require('node:tls');
const { connect, library, listen } = require('node-libssl');
const tls = require('node-libssl/tls');
const { cli } = require('../cli/run');
const { needs } = require('../support/needs');
const { commandHas, demanding, patient, sClient, sServer, servePatiently } = require('../support/peers');
const { authority, issue, pki, tempFile } = require('../support/pki');
const sockets = require('../support/sockets');

const { APIS, HOST, cleanUp, dial, event, listening, own, relay, securePair } = sockets;

const HYBRID = 'X25519MLKEM768';
const as = ({ key, chain }) => ({ key, cert: chain });

describe('hybrid key exchange', () => {
  needs('postQuantum', () => library.features.postQuantum);
  afterEach(cleanUp);

  it("is every API's default where it is the library's", async () => {
    async function main({ key, cert, ca }) {
      const { once } = require('node:events');
      const [libssl, tls, https, http2] = ['', '/tls', '/https', '/http2'].map((name) => require(`node-libssl${name}`));
      const host = '127.0.0.1';
      const started = (server) => once(server.listen(0, host), 'listening').then(() => server);
      for (const [starting, reach] of [
        [libssl.listen({ host, port: 0, key, cert }), (port) => libssl.connect({ host, port, ca })],
        [started(tls.createServer({ key, cert })), (port) => tls.connect({ host, port, ca })],
        [started(https.createServer({ key, cert })), (port) => https.get({ host, port, ca })],
        [started(http2.createSecureServer({ key, cert })), (port) => http2.connect(`https://${host}:${port}`, { ca })],
      ]) {
        const server = await starting;
        reach(server.address().port);
        console.log((await once(server, 'secureConnection'))[0].negotiated.group);
      }
      process.exit();
    }
    const args = JSON.stringify({ ...as(pki.server), ca: pki.ca.cert });
    const child = sockets.start(process.execPath, ['-e', `(${main})(${args})`], {
      OPENSSL_CONF: tempFile('empty.cnf', ''),
    });
    const { stdout, stderr } = await child.exited;
    assert.equal(stdout, `${HYBRID}\n`.repeat(4), stderr);
  });

  for (const name of [HYBRID, 'SecP256r1MLKEM768', 'SecP384r1MLKEM1024', 'MLKEM768']) {
    it(`is named for ${name} as in Node 24`, async () => {
      const { client, server } = await securePair({ api: 'tls', ecdhCurve: name });
      assert.deepEqual(
        [client.getEphemeralKeyInfo(), server.getEphemeralKeyInfo()],
        [{ type: 'TLSGroup', name }, null],
      );
      assert.deepEqual([client.negotiated.group, server.negotiated.group], [name, name]);
    });
  }

  it('has no key info before the handshake', () => {
    assert.deepEqual(own(new tls.TLSSocket()).getEphemeralKeyInfo(), {});
  });

  it('is named by trace', async () => {
    const { port } = (await servePatiently('tls', { ecdhCurve: HYBRID })).address();
    const args = ['trace', `${HOST}:${port}`, '--ca', pki.ca.certFile];
    const env = { OPENSSL_CONF: tempFile('empty.cnf', '') };
    const [text, json] = await Promise.all([cli(args, env), cli([...args, '--json'], env)]);
    assert.match(text.stdout, RegExp(`^OK: TLSv1\\.3 .*, group ${HYBRID}$`, 'm'));
    assert.equal(JSON.parse(json.stdout).negotiated.group, HYBRID);
  });
});

describe('ML-DSA certificates, with hybrid key exchange', () => {
  needs('postQuantum', () => library.features.postQuantum && commandHas('ML-DSA-65'));
  afterEach(cleanUp);

  // With the issuer and a signature, each side's flight is more than one record.
  let root, ours, theirs, stranger;
  before(() => {
    const keyType = 'mldsa';
    root = authority({ name: 'Quantum Root', keyType });
    const issuer = authority({
      name: 'Quantum Issuer',
      issuer: authority({ name: 'Quantum Policy', issuer: root, keyType }),
      keyType,
    });
    [ours, theirs] = ['localhost', 'client'].map((name) => issue({ name, issuer, keyType }));
    stranger = issue({ name: 'localhost', keyType });
  });
  const options = (identity, rest) => ({ ...as(identity), ca: root.cert, ecdhCurve: HYBRID, ...rest });

  /** A hello that is split across packets, as these are on a real network. */
  async function* inPackets(chunks) {
    for await (const chunk of chunks) {
      for (let at = 0; at < chunk.length; at += 1000) {
        yield chunk.subarray(at, at + 1000);
        await new Promise(setImmediate);
      }
    }
  }

  for (const api of APIS) {
    for (const handshakeThreads of [0, 2]) {
      it(`go through verifyPeer, a resumption and early data in the ${api} API with ${handshakeThreads} threads`, async () => {
        const judged = [];
        const verifyPeer = async ({ chain, error }) => {
          judged.push(`${chain[0].subject} ${chain.length}`);
          return !error;
        };
        const server = await servePatiently(
          api,
          options(ours, { requestCert: true, verifyPeer, earlyData: true, handshakeThreads }),
        );
        const front = await relay(server, { forward: inPackets, backward: inPackets });
        const visit = (rest) => dial(api, front, options(theirs, { verifyPeer, ...rest }));
        const admitted = () => event(server, 'secureConnection');

        const [session] = await Promise.all([visit().then((first) => event(first.resume(), 'session')), admitted()]);
        assert.deepEqual(judged, ['CN=localhost 4', 'CN=client 4']);
        const [second, peer] = await Promise.all([visit({ session, earlyData: 'ping' }), admitted()]);
        assert.deepEqual([second.earlyDataAccepted, `${peer.earlyData}`], [true, 'ping']);
        assert.deepEqual([peer.negotiated.resumed, peer.negotiated.group], [true, HYBRID]);
        assert.equal(peer.peerChain[0].subject, 'CN=client');
      });
    }

    it(`resume from a ticket that holds the client's chain in the ${api} API`, async () => {
      const server = await servePatiently(api, options(ours, { requestCert: true }));
      const [session] = await Promise.all([
        dial(api, server, options(theirs)).then((first) => event(first.resume(), 'session')),
        event(server, 'secureConnection'),
      ]);
      const [, peer] = await Promise.all([
        dial(api, server, options(theirs, { session })),
        event(server, 'secureConnection'),
      ]);
      assert.deepEqual([peer.negotiated.resumed, peer.peerChain[0].subject], [true, 'CN=client']);
    });

    it(`are refused from another issuer in the ${api} API`, async () => {
      const server = await servePatiently(api, options(stranger));
      await assert.rejects(dial(api, server, options(theirs)), /self.signed/);
    });

    it(`serve and verify s_client in the ${api} API`, async () => {
      const server = await servePatiently(api, options(ours, { requestCert: true }));
      server.on('secureConnection', (socket) => socket.end(`hello ${socket.peerChain[0].subject}`));
      const identity = ['-cert', theirs.certFile, '-key', theirs.keyFile, '-cert_chain', theirs.issuer.chainFile];
      const output = await sClient(server.address().port, root, identity);
      assert.match(output, /^Peer signature type: mldsa65$/m);
      assert.match(output, RegExp(`^Negotiated TLS1\\.3 group: ${HYBRID}$[^]*hello CN=client`, 'm'));
    });

    it(`verify and satisfy s_server in the ${api} API`, async () => {
      const server = await sServer(ours, [...demanding(root), '-verify_depth', '3']);
      const settings = { host: HOST, port: server.port, ...options(theirs) };
      const socket = own(api === 'tls' ? tls.connect(settings) : await connect(settings));
      socket.resume().end('hello\n');
      assert.match((await server.exited).stdout, /^subject=CN ?= ?client$[^]*^hello$/m);
      assert.equal(socket.negotiated.group, HYBRID);
    });
  }

  it('are served beside a classical one, by name and after a reload, and compressed', async () => {
    const certificateCompression = tls.getCertificateCompressionAlgorithms();
    const ca = [root.cert, pki.ca.cert];
    const both = { key: [ours.key, pki.server.key], cert: [ours.chain, pki.server.chain] };
    const server = await servePatiently('tls', { ...both, certificateCompression });
    server.addContext('client', options(theirs));
    const visit = async (rest) =>
      (await dial('tls', server, { ca, certificateCompression, ...rest })).getPeerCertificate();
    assert.equal((await visit({ sigalgs: 'mldsa65' })).issuer.CN, 'Quantum Issuer');
    assert.equal((await visit({ sigalgs: 'ECDSA+SHA256' })).issuer.CN, pki.ca.name);
    assert.equal((await visit({ servername: 'client' })).subject.CN, 'client');

    const other = patient(own(await listen({ host: HOST, port: 0, ...as(ours) })));
    other.reload({ ca: pki.ca.cert });
    assert.equal((await dial('promise', other, { ca })).peerChain.length, 4);
  });

  it('have their algorithm named by getSharedSigalgs() as in Node', async () => {
    const answers = [];
    for (const { createServer } of [nodeTls, tls]) {
      const server = await listening(patient(createServer(options(ours))));
      const [, peer] = await Promise.all([
        dial('tls', server, options(theirs, { sigalgs: 'mldsa65' })),
        event(server, 'secureConnection'),
      ]);
      answers.push(peer.getSharedSigalgs());
    }
    assert.deepEqual(answers[1], answers[0]);
  });
});
