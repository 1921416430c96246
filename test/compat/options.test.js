'use strict';

const assert = require('node:assert/strict');
const { constants, randomBytes, X509Certificate } = require('node:crypto');
const { once } = require('node:events');
const net = require('node:net');
const { hasCipher } = require('../support/library');
const { crl, pki } = require('../support/pki');
const { addressOf, event, own, tlsOptions, VERSIONS } = require('../support/sockets');
const { credentialsOf, nodes, onBothStacks, ours, suite } = require('./stacks');

const peerName = (socket) => socket.getPeerCertificate().subject.CN;
const [AES128, AES256] = ['ECDHE-ECDSA-AES128-GCM-SHA256', 'ECDHE-ECDSA-AES256-GCM-SHA384'];

onBothStacks('tls options', ({ tls, serve, connect, join, pair, failure, visit }) => {
  describe('verification', () => {
    for (const [identity, code] of Object.entries({
      expired: 'CERT_HAS_EXPIRED',
      selfSigned: 'DEPTH_ZERO_SELF_SIGNED_CERT',
      otherServer: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE',
      misnamed: 'ERR_TLS_CERT_ALTNAME_INVALID',
    })) {
      it(`gives ${code}, as an error or as authorizationError`, async () => {
        const listener = await serve({ ...credentialsOf(pki[identity]), ca: undefined });
        const lenient = (await join(listener, { rejectUnauthorized: false })).client;
        assert.deepEqual([lenient.authorized, lenient.authorizationError], [false, code]);
        await assert.rejects(once(connect(listener), 'secureConnect'), { code });
      });
    }

    it('takes no options from a key named __proto__', async () => {
      const listener = await serve();
      const parsed = JSON.parse(`{"__proto__": ${JSON.stringify({ ca: pki.ca.cert })}}`);
      const socket = own(tls.connect({ ...parsed, ...addressOf(listener), servername: 'localhost' }));
      await assert.rejects(once(socket, 'secureConnect'), { code: /UNABLE_TO|SELF_SIGNED/ });
    });

    it('leaves the name to checkServerIdentity', async () => {
      const listener = await serve(credentialsOf(pki.misnamed));
      const calls = [];
      await join(listener, { checkServerIdentity: (host, { subject }) => void calls.push([host, subject.CN]) });
      assert.deepEqual(calls, [['localhost', 'elsewhere.test']]);
      const refusal = new Error('not pinned');
      assert.equal(await event(connect(listener, { checkServerIdentity: () => refusal }), 'error'), refusal);
    });

    it('trusts nothing with an empty ca', async () => {
      assert.equal((await pair({}, { ca: [], rejectUnauthorized: false })).client.authorized, false);
    });

    it('stops at an intermediate only with allowPartialTrustChain', async () => {
      const listener = await serve({ ...credentialsOf(pki.chained), ca: undefined });
      const ca = pki.intermediate.cert;
      assert.equal((await join(listener, { ca, allowPartialTrustChain: true })).client.authorized, true);
      await assert.rejects(once(connect(listener, { ca }), 'secureConnect'), { code: 'UNABLE_TO_GET_ISSUER_CERT' });
    });

    it('applies a crl', async () => {
      const listener = await serve();
      await join(listener, { crl: crl(pki.ca) });
      await assert.rejects(join(listener, { crl: crl(pki.ca, [pki.server]) }), { code: 'CERT_REVOKED' });
    });

    for (const version of VERSIONS) {
      it(`checks client certificates on ${version}`, async () => {
        const strict = await serve({ version, requestCert: true });
        assert.equal(peerName((await join(strict, credentialsOf(pki.client))).server), 'client');
        strict.on('secureConnection', () => assert.fail('admitted'));
        connect(strict);
        assert.equal((await event(strict, 'tlsClientError')).code, 'ERR_SSL_PEER_DID_NOT_RETURN_A_CERTIFICATE');
        connect(strict, credentialsOf(pki.otherClient));
        const [, refused] = await once(strict, 'tlsClientError');
        assert.equal(refused.authorizationError, 'UNABLE_TO_VERIFY_LEAF_SIGNATURE');
        const { server } = await pair({ version, requestCert: true, rejectUnauthorized: false });
        assert.deepEqual([server.authorized, server.authorizationError], [false, 'UNABLE_TO_GET_ISSUER_CERT']);
      });
    }
  });

  describe('algorithms', () => {
    it('follows the order of the server unless honorCipherOrder is false', async () => {
      for (const [honorCipherOrder, expected] of [
        [undefined, AES256],
        [false, AES128],
      ]) {
        const server = { version: 'TLSv1.2', ciphers: `${AES256}:${AES128}`, honorCipherOrder };
        assert.equal((await pair(server, { ciphers: `${AES128}:${AES256}` })).client.getCipher().name, expected);
      }
    });

    it('takes ecdhCurve and sigalgs', async () => {
      const { client, server } = await pair({ version: 'TLSv1.2', ecdhCurve: 'P-256' }, { sigalgs: 'ECDSA+SHA384' });
      assert.deepEqual(client.getEphemeralKeyInfo(), { type: 'ECDH', name: 'prime256v1', size: 256 });
      assert.deepEqual([server.getSharedSigalgs(), server.getEphemeralKeyInfo()], [['ECDSA+SHA384'], null]);
    });

    it('takes dhparam and minDHSize, or refuses the suite where the library lacks it', async () => {
      const dhe = { version: 'TLSv1.2', ciphers: 'DHE-RSA-AES128-GCM-SHA256' };
      if (tls === ours.tls && !hasCipher(dhe.ciphers)) {
        return assert.throws(() => tls.createSecureContext(dhe), { code: 'ERR_SSL_NO_CIPHER_MATCH' });
      }
      const listener = await serve({ ...dhe, ...credentialsOf(pki.rsaServer), dhparam: 'auto' });
      const { type, size } = (await join(listener, dhe)).client.getEphemeralKeyInfo();
      assert.deepEqual([type, size], ['DH', 2048]);
      await assert.rejects(join(listener, { ...dhe, minDHSize: 3072 }), { code: 'ERR_TLS_DH_PARAM_SIZE' });
    });

    it('takes secureProtocol and secureOptions', async () => {
      for (const options of [{ secureProtocol: 'TLSv1_2_method' }, { secureOptions: constants.SSL_OP_NO_TLSv1_3 }])
        assert.equal((await pair({}, options)).client.getProtocol(), 'TLSv1.2');
    });

    it('names what the two ends do not share', async () => {
      const listener = await serve({ version: 'TLSv1.2' });
      const { client, server } = await failure(listener, { version: 'TLSv1.3' });
      assert.deepEqual(
        [client.code, server.code],
        ['ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION', 'ERR_SSL_UNSUPPORTED_PROTOCOL'],
      );
      assert.equal((await failure(listener, { ciphers: AES256 })).server.code, 'ERR_SSL_NO_SHARED_CIPHER');
    });

    for (const version of VERSIONS) {
      it(`connects with a pre-shared key alone on ${version}`, async () => {
        const psk = randomBytes(32);
        const common = {
          version,
          ciphers: 'TLS_AES_128_GCM_SHA256:PSK-AES128-GCM-SHA256',
          key: undefined,
          cert: undefined,
        };
        const pskCallback = (_socket, identity) => (identity === 'me' ? psk : null);
        const listener = await serve({ ...common, pskCallback, pskIdentityHint: 'hint' });
        const hints = [];
        const using = (key) => ({
          ...common,
          checkServerIdentity() {},
          pskCallback: (hint) => hints.push(hint) && { identity: 'me', psk: key },
        });
        await join(listener, using(psk));
        assert.deepEqual(hints, [version === 'TLSv1.2' ? 'hint' : null]);
        assert.match((await failure(listener, using(randomBytes(32)))).server.code, /^ERR_SSL_/);
      });
    }
  });

  describe('ALPN', () => {
    it('follows the order of the server, and refuses a client with nothing in common', async () => {
      const listener = await serve({ ALPNProtocols: ['a', 'b'] });
      const { client, server } = await join(listener, { ALPNProtocols: ['b', 'a'] });
      assert.deepEqual([client.alpnProtocol, server.alpnProtocol], ['a', 'a']);
      const errors = await failure(listener, { ALPNProtocols: ['c'] });
      assert.equal(errors.client.code, 'ERR_SSL_TLSV1_ALERT_NO_APPLICATION_PROTOCOL');
    });

    it('asks ALPNCallback, which may change the certificate', async () => {
      function ALPNCallback({ servername, protocols }) {
        this.setKeyCert(credentialsOf(pki.misnamed));
        return servername === 'elsewhere.test' ? protocols.at(-1) : 'unoffered';
      }
      const listener = await serve({ ALPNCallback });
      const { client } = await join(listener, { ALPNProtocols: ['a', 'b'], servername: 'elsewhere.test' });
      assert.deepEqual([client.alpnProtocol, peerName(client)], ['b', 'elsewhere.test']);
      const { server } = await failure(listener, { ALPNProtocols: ['a'] });
      assert.equal(server.code, 'ERR_TLS_ALPN_CALLBACK_INVALID_RESULT');
    });
  });

  describe('choice of certificate', () => {
    it('waits for SNICallback, and reports its error', async () => {
      const refusal = new Error('unknown name');
      const context = tls.createSecureContext(tlsOptions(true, credentialsOf(pki.misnamed)));
      const SNICallback = (name, done) =>
        setImmediate(done, name === 'bad.test' ? refusal : null, name === 'elsewhere.test' ? context : null);
      const listener = await serve({ SNICallback });
      for (const servername of ['elsewhere.test', 'localhost'])
        assert.equal(peerName((await join(listener, { servername })).client), servername);
      const { client, server } = await failure(listener, { servername: 'bad.test' });
      assert.deepEqual([client.code, server], ['ECONNRESET', refusal]);
    });

    it('takes the latest addContext() that matches', async () => {
      const listener = await serve();
      listener.addContext('elsewhere.test', tlsOptions(true, credentialsOf(pki.client)));
      listener.addContext('*.test', tlsOptions(true, credentialsOf(pki.misnamed)));
      const nameFor = async (servername) =>
        peerName((await join(listener, { servername, rejectUnauthorized: false })).client);
      assert.deepEqual([await nameFor('elsewhere.test'), await nameFor('a.b.test')], ['elsewhere.test', 'localhost']);
    });

    it('keeps its connections through setSecureContext()', async () => {
      const listener = await serve();
      const before = await join(listener);
      listener.setSecureContext(tlsOptions(true, credentialsOf(pki.misnamed)));
      assert.equal(peerName((await join(listener, { servername: 'elsewhere.test' })).client), 'elsewhere.test');
      before.server.write('still here');
      assert.equal(String(await event(before.client, 'data')), 'still here');
    });

    it('holds an RSA and an EC identity at once', async () => {
      const listener = await serve({
        key: [pki.server.key, pki.rsaServer.key],
        cert: [pki.server.cert, pki.rsaServer.cert],
      });
      for (const [sigalgs, type] of [
        ['ECDSA+SHA256', 'ec'],
        ['RSA-PSS+SHA256', 'rsa'],
      ])
        assert.equal(
          (await join(listener, { sigalgs })).client.getPeerX509Certificate().publicKey.asymmetricKeyType,
          type,
        );
    });
  });

  for (const version of VERSIONS) {
    it(`staples an OCSP response on ${version}`, async () => {
      const listener = await serve({ version });
      // The least that parses as a response: the status "try later".
      const answers = [Buffer.from('30030a0103', 'hex'), null];
      const asked = [];
      listener.on('OCSPRequest', (certificate, issuer, done) =>
        setImmediate(done, null, answers[asked.push([certificate, issuer]) - 1]),
      );
      await join(listener);
      assert.deepEqual(await event(connect(listener, { requestOCSP: true }), 'OCSPResponse'), answers[0]);
      assert.ok(!(await event(connect(listener, { requestOCSP: true }), 'OCSPResponse')));
      const expected = [pki.server, pki.ca].map(({ cert }) => new X509Certificate(cert).raw);
      assert.deepEqual(asked, [expected, expected]);
    });

    it(`stops the ${version} handshake when an OCSPResponse listener destroys the socket`, async () => {
      const listener = await serve({ version, requestCert: true });
      const client = connect(listener, { ...credentialsOf(pki.client), requestOCSP: true });
      client.on('OCSPResponse', () => client.destroy());
      const outcomes = ['tlsClientError', 'secureConnection'].map((name) => event(listener, name).then(() => name));
      assert.equal(await Promise.race(outcomes), 'tlsClientError');
    });

    it(`resumes on ${version} wherever the ticket keys are the same`, async () => {
      const [first, second] = [await serve({ version }), await serve({ version })];
      const { session } = await visit(first);
      assert.equal((await visit(first, { session })).reused, true);
      assert.equal((await visit(second, { session })).reused, false);
      second.setTicketKeys(first.getTicketKeys());
      assert.equal((await visit(second, { session })).reused, true);
      const third = await serve({ version, ticketKeys: first.getTicketKeys(), sessionIdContext: 'another' });
      assert.equal((await visit(third, { session })).reused, false);
    });
  }

  it('keeps sessions through newSession and resumeSession', async () => {
    const listener = await serve({ version: 'TLSv1.2', secureOptions: constants.SSL_OP_NO_TICKET });
    const cache = new Map();
    listener.on('newSession', (id, data, done) => setImmediate(done, void cache.set(id.toString('hex'), data)));
    listener.on('resumeSession', (id, done) => setImmediate(done, null, cache.get(id.toString('hex')) ?? null));
    const { session } = await visit(listener);
    assert.deepEqual([(await visit(listener, { session })).reused, cache.size], [true, 1]);
    cache.clear();
    assert.equal((await visit(listener, { session })).reused, false);
  });

  it('reports plain HTTP and a silent client, and goes on serving', async () => {
    const [patient, hasty] = [await serve(), await serve({ handshakeTimeout: 1 })];
    const plain = (listener) => own(net.connect(addressOf(listener))).on('error', () => {});
    plain(patient).write('GET / HTTP/1.1\r\n\r\n');
    assert.equal((await event(patient, 'tlsClientError')).code, 'ERR_SSL_HTTP_REQUEST');
    await join(patient);
    plain(hasty);
    const [error, socket] = await once(hasty, 'tlsClientError');
    own(socket);
    assert.equal(error.code, 'ERR_TLS_HANDSHAKE_TIMEOUT');
  });

  it('throws for options that make no sense', () => {
    for (const [options, code] of [
      [{ key: 1 }, 'ERR_INVALID_ARG_TYPE'],
      [{ ca: [true] }, 'ERR_INVALID_ARG_TYPE'],
      [{ ciphers: 1 }, 'ERR_INVALID_ARG_TYPE'],
      [{ ciphers: 'NO-SUCH-CIPHER' }, 'ERR_SSL_NO_CIPHER_MATCH'],
      [{ sigalgs: '' }, 'ERR_INVALID_ARG_VALUE'],
      [{ ecdhCurve: 'no-such-curve' }, 'ERR_CRYPTO_OPERATION_FAILED'],
      [{ ticketKeys: Buffer.alloc(47) }, 'ERR_INVALID_ARG_VALUE'],
      [{ sessionTimeout: 2 ** 31 }, 'ERR_OUT_OF_RANGE'],
      [{ handshakeTimeout: 'soon' }, 'ERR_INVALID_ARG_TYPE'],
      [{ SNICallback: 1 }, 'ERR_INVALID_ARG_TYPE'],
      [{ minVersion: 'TLSv9' }, 'ERR_TLS_INVALID_PROTOCOL_VERSION'],
      [{ secureProtocol: 'SSLv3_method' }, 'ERR_TLS_INVALID_PROTOCOL_METHOD'],
      [{ secureProtocol: 'TLS_method', minVersion: 'TLSv1.2' }, 'ERR_TLS_PROTOCOL_VERSION_CONFLICT'],
      [{ ALPNProtocols: ['a'], ALPNCallback() {} }, 'ERR_TLS_ALPN_CALLBACK_WITH_PROTOCOLS'],
      [{ ALPNProtocols: ['a'.repeat(256)] }, 'ERR_OUT_OF_RANGE'],
      [{ cert: pki.server.cert, key: pki.client.key }, 'ERR_OSSL_X509_KEY_VALUES_MISMATCH'],
    ]) {
      assert.throws(() => tls.createServer(options), { code }, Object.keys(options).join());
    }
  });
});

suite('tls options, where they differ from Node', () => {
  const { tls, serve, join, visit } = ours;

  it('has every export of the running Node', () => {
    for (const module of ['tls', 'https', 'http2'])
      assert.deepEqual(
        Object.keys(nodes[module]).filter((name) => !(name in ours[module])),
        [],
        module,
      );
  });

  it('throws for what it cannot honour', () => {
    for (const [options, code] of [
      [{ clientCertEngine: 'engine' }, 'ERR_CRYPTO_CUSTOM_ENGINE_NOT_SUPPORTED'],
      [{ privateKeyEngine: 'engine', privateKeyIdentifier: 'id' }, 'ERR_CRYPTO_CUSTOM_ENGINE_NOT_SUPPORTED'],
      [{ secureContext: nodes.tls.createSecureContext() }, 'ERR_TLS_INVALID_CONTEXT'],
    ]) {
      assert.throws(() => tls.createServer(options), { code });
      assert.throws(() => new tls.TLSSocket(null, options), { code });
    }
  });

  it('matches addContext() whatever the case, and with a final dot', async () => {
    const listener = await serve();
    listener.addContext('elsewhere.test', tlsOptions(true, credentialsOf(pki.misnamed)));
    for (const servername of ['ELSEWHERE.test', 'elsewhere.test.'])
      assert.equal(peerName((await join(listener, { servername })).client), 'elsewhere.test');
  });

  it('keeps its credentials when setSecureContext() throws', async () => {
    const listener = await serve();
    assert.throws(() => listener.setSecureContext({ cert: pki.misnamed.cert, key: pki.server.key }));
    assert.equal(peerName((await join(listener)).client), 'localhost');
  });

  it('checks the name even when a session is offered', async () => {
    const listener = await serve();
    const { session } = await visit(listener);
    await assert.rejects(visit(listener, { session, servername: 'elsewhere.test' }), {
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
    });
  });
});
