'use strict';

const assert = require('node:assert/strict');
const { X509Certificate } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const { text } = require('node:stream/consumers');
const { pki } = require('../support/pki');
const { addressOf, event, listening, netPair, own, tlsOptions, until, VERSIONS } = require('../support/sockets');
const { credentialsOf, nodes, onBothStacks, ours, suite } = require('./stacks');

const renegotiate = (socket, options = {}) => new Promise((resolve) => socket.renegotiate(options, resolve));

function record(emitter, names) {
  const seen = [];
  for (const name of names) emitter.on(name, () => seen.at(-1) === name || seen.push(name));
  return seen;
}

onBothStacks('tls.TLSSocket', ({ tls, serve, connect, join, pair }) => {
  for (const version of VERSIONS) {
    it(`emits its events in order on ${version}`, async () => {
      const listener = await serve({ version }, (socket) => socket.end('hello'));
      const onServer = record(listener, ['connection', 'keylog', 'secureConnection', 'tlsClientError']);
      const client = connect(listener);
      const onClient = record(client, ['connect', 'ready', 'secureConnect', 'data', 'end', 'close']);
      // A TLS 1.3 server may send its tickets before or after its first data.
      const aroundSession = record(client, ['secureConnect', 'session', 'end']);
      await once(client, 'close');
      assert.deepEqual(onClient, ['connect', 'ready', 'secureConnect', 'data', 'end', 'close']);
      assert.deepEqual(aroundSession, ['secureConnect', 'session', 'end']);
      assert.deepEqual(onServer, ['connection', 'keylog', 'secureConnection']);
    });

    it(`agrees with its peer on what ${version} negotiated`, async () => {
      const { client, server } = await pair({ version });
      assert.ok(client instanceof net.Socket && client instanceof tls.TLSSocket && server instanceof tls.TLSSocket);
      assert.deepEqual([client.encrypted, client.authorized, server.authorized], [true, true, false]);
      assert.deepEqual([client.getProtocol(), server.servername, client.alpnProtocol], [version, 'localhost', false]);
      assert.deepEqual(client.getCipher(), server.getCipher());
      assert.deepEqual(client.getFinished(), server.getPeerFinished());
      assert.deepEqual(server.getFinished(), client.getPeerFinished());
      assert.equal(client.localPort, server.remotePort);
      const material = (socket, context) => socket.exportKeyingMaterial(32, 'label', Buffer.from(context));
      assert.deepEqual(material(client, 'a'), material(server, 'a'));
      assert.notDeepEqual(material(client, 'a'), material(server, 'b'));
    });

    it(`logs the same secrets at both ends of ${version}`, async () => {
      const listener = await serve({ version });
      const lines = { client: [], server: [] };
      listener.on('keylog', (line) => lines.server.push(line.toString()));
      const client = connect(listener).on('keylog', (line) => lines.client.push(line.toString()));
      await Promise.all([once(client, 'secureConnect'), once(listener, 'secureConnection')]);
      assert.equal(lines.client.length, version === 'TLSv1.3' ? 5 : 1);
      assert.match(lines.client[0], /^[A-Z_0]+ [0-9a-f]{64} [0-9a-f]+\n$/);
      assert.deepEqual(lines.client.sort(), lines.server.sort());
    });
  }

  it('links a detailed certificate to its issuers', async () => {
    const { client, server } = await pair(credentialsOf(pki.chained));
    const leaf = client.getPeerCertificate(true);
    const root = leaf.issuerCertificate.issuerCertificate;
    assert.deepEqual([leaf.issuerCertificate.subject.CN, root.subject.CN], [pki.intermediate.name, pki.ca.name]);
    assert.equal(root.issuerCertificate, root);
    assert.equal(client.getPeerCertificate().issuerCertificate, undefined);
    assert.deepEqual(server.getPeerCertificate(), {});
    const { raw } = new X509Certificate(pki.chained.cert);
    for (const shown of [leaf, server.getCertificate(), server.getX509Certificate(), client.getPeerX509Certificate()])
      assert.deepEqual(shown.raw, raw);
  });

  it('has nothing to report before the handshake and after its end', async () => {
    const client = connect(await serve());
    assert.throws(() => client.exportKeyingMaterial(8, 'label'), { code: 'ERR_TLS_INVALID_STATE' });
    await once(client, 'secureConnect');
    await once(client.destroy(), 'close');
    for (const getter of ['getCipher', 'getProtocol', 'getPeerCertificate', 'getSession', 'isSessionReused'])
      assert.equal(client[getter](), null, getter);
  });

  it('reads into the onread buffer, and pauses when told to', async () => {
    const payload = 'abcdefghij'.repeat(1000);
    const buffer = Buffer.alloc(777);
    let received = '';
    const callback = (length, given) => {
      assert.equal(given, buffer);
      received += buffer.toString('latin1', 0, length);
      setImmediate(() => client.resume());
      return false;
    };
    const client = connect(await serve({}, (socket) => socket.write(payload)), { onread: { buffer, callback } });
    client.on('data', assert.fail);
    await until(() => received.length >= payload.length);
    assert.equal(received, payload);
  });

  it('ignores onread over an existing socket', async () => {
    const listener = await serve({}, (socket) => socket.end('hello'));
    const onread = { buffer: Buffer.alloc(16), callback() {} };
    assert.equal(await text(connect(listener, { socket: net.connect(addressOf(listener)), onread })), 'hello');
  });

  it('upgrades a socket whose first bytes were read and put back', async () => {
    const [near, far] = await netPair();
    const client = own(tls.connect({ socket: near, ...tlsOptions(false) }));
    await once(far, 'readable');
    far.unshift(far.read(3));
    own(new tls.TLSSocket(far, { isServer: true, ...tlsOptions(true) })).end('upgraded');
    assert.equal(await text(client), 'upgraded');
  });

  it('can be driven the way database drivers do', async () => {
    const listener = await serve(credentialsOf(pki.otherServer));
    const transport = own(net.connect(addressOf(listener)));
    await once(transport, 'connect');
    const secureContext = tls.createSecureContext(tlsOptions(false));
    const client = own(new tls.TLSSocket(transport, { secureContext, requestCert: true, isServer: false }));
    client._start();
    await once(client, 'secure');
    assert.equal(client.ssl.verifyError().code, 'UNABLE_TO_VERIFY_LEAF_SIGNATURE');
  });

  it('reports an idle timeout, an abort and a hang-up in the handshake', async () => {
    const silent = await listening(net.createServer((socket) => own(socket).resume()));
    await once(connect(silent, { timeout: 1 }), 'timeout');
    const controller = new AbortController();
    const aborted = connect(silent, { signal: controller.signal });
    controller.abort();
    assert.equal((await event(aborted, 'error')).code, 'ABORT_ERR');
    const rude = await listening(net.createServer((socket) => own(socket).resume().end()));
    const { code, port } = await event(connect(rude), 'error');
    assert.deepEqual({ code, port }, { code: 'ECONNRESET', port: rude.address().port });
  });

  it('takes only the fragment sizes that TLS allows', async () => {
    const { client } = await pair();
    assert.deepEqual(
      [511, 512, 16384, 16385].map((size) => client.setMaxSendFragment(size)),
      [false, true, true, false],
    );
  });

  describe('renegotiation', () => {
    const flowing = async (options) => {
      const sockets = await join(await serve({ version: 'TLSv1.2' }), options);
      return { client: sockets.client.resume(), server: sockets.server.resume() };
    };

    it('calls back after the new handshake when begun from secureConnect', async () => {
      const client = connect(await serve({ version: 'TLSv1.2' }, (socket) => socket.resume()));
      const [before, after] = await new Promise((resolve) => {
        client.resume().once('secureConnect', () => {
          const first = client.getFinished();
          client.renegotiate({}, () => resolve([first, client.getFinished()]));
        });
      });
      assert.notDeepEqual(after, before);
    });

    it('is limited to CLIENT_RENEG_LIMIT times', async () => {
      const { client, server } = await flowing();
      const refused = event(server, 'error');
      for (let count = 0; count < tls.CLIENT_RENEG_LIMIT; count++) {
        assert.equal(await renegotiate(client), null);
        await new Promise(setImmediate);
      }
      client.renegotiate({});
      assert.equal((await refused).code, 'ERR_TLS_SESSION_ATTACK');
    });

    it('can be disabled', async () => {
      const { client, server } = await flowing();
      server.disableRenegotiation();
      client.renegotiate({});
      assert.equal((await event(server, 'error')).code, 'ERR_TLS_RENEGOTIATION_DISABLED');
    });

    it('does not exist in TLS 1.3', async () => {
      const { client } = await pair({ version: 'TLSv1.3' });
      assert.equal((await renegotiate(client)).code, 'ERR_SSL_WRONG_SSL_VERSION');
    });
  });
});

suite('tls.TLSSocket facing node:tls', () => {
  for (const version of VERSIONS) {
    it(`derives the same keys in either role on ${version}`, async () => {
      for (const [serving, dialling] of [
        [ours, nodes],
        [nodes, ours],
      ]) {
        const listener = await serving.serve({ version, requestCert: true });
        const { client, server } = await dialling.join(listener, credentialsOf(pki.client));
        assert.deepEqual(client.exportKeyingMaterial(32, 'label'), server.exportKeyingMaterial(32, 'label'));
        assert.equal(server.authorized, true);
      }
    });
  }

  it('gets a client certificate by renegotiating', async () => {
    const listener = await ours.serve({ version: 'TLSv1.2' }, (socket) => {
      assert.deepEqual(socket.resume().getPeerCertificate(), {});
      socket.renegotiate({ requestCert: true }, () =>
        socket.end(`${socket.authorized} ${socket.getPeerCertificate().subject?.CN}`),
      );
    });
    assert.equal(await text(nodes.connect(listener, credentialsOf(pki.client))), 'true client');
  });

  it('describes a certificate as Node does', async () => {
    const listener = await nodes.serve(credentialsOf(pki.rsaServer));
    const describedBy = async ({ join }) => (await join(listener)).client.getPeerCertificate(true);
    assert.deepEqual(await describedBy(ours), await describedBy(nodes));
  });
});
