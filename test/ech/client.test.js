'use strict';

const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const nodeHttps = require('node:https');
const net = require('node:net');
const { Verify } = require('node-libssl');
const http2 = require('node-libssl/http2');
const https = require('node-libssl/https');
const tls = require('node-libssl/tls');
const { SECRET } = require('../support/early-wire');
const { credentialsFor, describeEch, echKey, INNER_NAME, PUBLIC_NAME, recorded, vector } = require('../support/ech');
const { crl, issue, pki } = require('../support/pki');
const sockets = require('../support/sockets');

const { APIS, addressOf, cleanUp, dial, event, HOST, listening, own, runNode, serve, splice, tlsOptions } = sockets;

describeEch('a client with echConfigList', () => {
  afterEach(cleanUp);
  const [key, stale] = [echKey(), echKey()];
  const served = (options) => ({ ...credentialsFor(PUBLIC_NAME, INNER_NAME), echKeys: key.pem, ...options });
  const hiding = ({ list }, options) => ({ servername: INNER_NAME, echConfigList: list, ...options });
  const failureOf = (attempt) =>
    attempt.then(
      () => assert.fail('The server was admitted'),
      (error) => error,
    );

  /** Every way to tell a client to admit anybody. */
  function lenient(api) {
    const { context } = tls.createSecureContext({ ca: pki.ca.cert });
    context.setVerify(Verify.Peer, () => true);
    context.setCertVerifyCallback(() => true);
    const callbacks = api === 'tls' ? { secureContext: { context }, checkServerIdentity() {} } : { context };
    return [{}, { rejectUnauthorized: false }, { verifyPeer: () => true }, callbacks];
  }

  for (const api of APIS) {
    describe(`in the ${api} API`, () => {
      it('does not offer a certificate on demand, and so outlives a request for one', async () => {
        const server = await serve(api, served({ ca: pki.ca.cert }));
        const options = hiding(key, { cert: pki.client.cert, key: pki.client.key });
        const [peer, client] = await Promise.all([event(server, 'secureConnection'), dial(api, server, options)]);
        await assert.rejects(peer.requestClientCertificate(), { code: 'ERR_SSL_EXTENSION_NOT_RECEIVED' });
        peer.write('still here');
        assert.equal(String(await event(client, 'data')), 'still here');
      });

      it('fails on a rejection whatever its options, and gets in with the configuration that it is given', async () => {
        const server = await serve(api, served());
        const front = await recorded(server);
        const reported = event(server, 'tlsClientError');
        for (const options of lenient(api)) {
          const error = await failureOf(dial(api, front, hiding(stale, options)));
          assert.deepEqual([error.code, error.retryConfigList], ['ERR_TLS_ECH_REJECTED', key.list]);
          assert.ok((await dial(api, front, hiding({ list: error.retryConfigList }, options))).echAccepted);
        }
        assert.ok(!front.sent().includes(INNER_NAME));
        assert.equal((await reported).code, 'ERR_SSL_TLSV13_ALERT_ECH_REQUIRED');
      });

      // With a server that has other keys, OpenSSL 4.0.3 gives up before the certificate.
      it('fails on a rejection that comes with a HelloRetryRequest', async () => {
        for (const [echKeys, code] of [
          [key.pem, /^ERR_TLS_ECH_REJECT/],
          [undefined, /^ERR_TLS_ECH_REJECTED$/],
        ]) {
          const front = await recorded(await serve(api, served({ echKeys, ecdhCurve: 'P-256' })));
          await assert.rejects(dial(api, front, hiding(stale, { rejectUnauthorized: false })), { code });
          assert.ok(!front.sent().includes(INNER_NAME));
        }
      });

      it('is given no configuration by a server that does not prove the public name', async () => {
        const revoked = issue({ name: PUBLIC_NAME, issuer: pki.ca });
        for (const [{ cert, key: privateKey }, message, all] of [
          [credentialsFor(INNER_NAME), /hostname mismatch/, lenient(api)],
          [issue({ name: PUBLIC_NAME, issuer: pki.otherCa }), /unable to get local issuer/, lenient(api)],
          [
            revoked,
            /revoked/,
            [{ secureContext: tls.createSecureContext({ ca: pki.ca.cert, crl: crl(pki.ca, [revoked]) }) }],
          ],
        ]) {
          const server = await serve(api, served({ cert, key: privateKey }));
          for (const given of all) {
            const options = api === 'promise' && given.secureContext ? { context: given.secureContext } : given;
            const error = await failureOf(dial(api, server, hiding(stale, options)));
            assert.deepEqual([error.code, error.retryConfigList], ['ERR_TLS_ECH_REJECTION_UNVERIFIED', undefined]);
            assert.match(error.message, message);
          }
        }
      });

      it('holds a server that accepts to the inner name, not the public one', async () => {
        const server = await serve(api, served(credentialsFor(PUBLIC_NAME)));
        await assert.rejects(dial(api, server, hiding(key)), { code: 'ERR_TLS_CERT_ALTNAME_INVALID' });
        const socket = await dial(api, server, hiding(key, { rejectUnauthorized: false }));
        assert.deepEqual([socket.echAccepted, socket.authorized], [true, false]);
      });

      it('does not go on with a server that has no ECH, or no TLS 1.3', async () => {
        for (const [version, code] of [
          ['TLSv1.3', 'ERR_TLS_ECH_REJECTED'],
          ['TLSv1.2', 'ERR_SSL_TLSV1_ALERT_PROTOCOL_VERSION'],
        ]) {
          const server = await serve(api, served({ echKeys: undefined, version }));
          const plain = tls.connect({ ...addressOf(server), ...tlsOptions(false, { servername: INNER_NAME }) });
          const session = await event(own(plain).resume(), 'session');
          const front = await recorded(server);
          const error = await failureOf(dial(api, front, hiding(key, { session })));
          assert.deepEqual([error.code, error.retryConfigList], [code, undefined]);
          assert.ok(!front.sent().includes(INNER_NAME));
        }
      });

      it('checks an address in place of the inner name, and the public name all the same', async () => {
        const context = tls.createSecureContext({ cert: pki.server.cert, key: pki.server.key });
        const onClientHello = ({ outer, servername }) => (outer && !servername ? { context } : true);
        const server = await serve(api, served({ onClientHello }));
        const socket = await dial(api, server, hiding(key, { servername: undefined }));
        assert.deepEqual([socket.echAccepted, socket.authorized, socket.servername], [true, true, false]);
        await assert.rejects(dial(api, server, hiding(stale, { servername: undefined })), {
          retryConfigList: key.list,
        });
      });
    });
  }

  it('passes over the configurations that it cannot use, in bytes and in base64', async () => {
    const unusable = [{ version: 0xff01 }, { aead: 99 }, { extensions: [0x8123] }].map((each) => echKey(each).config);
    const list = vector(...unusable, key.config, ...Array(30).fill(stale.config));
    const server = await serve('promise', served());
    for (const form of [new Uint8Array(list), list.toString('base64'), Buffer.from(`${list.toString('base64')}\n`)]) {
      assert.ok((await dial('promise', server, hiding({ list: form }))).echAccepted);
    }
  });

  it('sends a server that rejects it no certificate, data or early data, and keeps no session', async () => {
    const { cert, key: privateKey } = pki.client;
    const server = await serve('tls', served({ requestCert: true, earlyData: true }));
    const front = await recorded(server);
    const connect = (target, options) => own(tls.connect({ ...addressOf(target), ...tlsOptions(false, options) }));
    const session = await event(connect(server, hiding(key, { cert, key: privateKey })).resume(), 'session');

    const seen = [];
    const selectClientCertificate = () => void seen.push('selectClientCertificate');
    const options = { cert, key: privateKey, session, earlyData: SECRET, selectClientCertificate };
    const socket = connect(front, hiding(stale, options));
    for (const name of ['session', 'secureConnect', 'data']) socket.on(name, () => seen.push(name));
    socket.write(SECRET);
    const [error] = await Promise.all([event(socket, 'error'), event(server, 'tlsClientError')]);
    assert.deepEqual([error.code, error.retryConfigList, seen], ['ERR_TLS_ECH_REJECTED', key.list, []]);
    const sent = front.sent();
    const afterHello = sent.subarray(5 + sent.readUInt16BE(3));
    assert.ok(afterHello.length <= 30, 'More than a ChangeCipherSpec and an alert followed the hello');

    const resumed = await dial('tls', server, hiding(key, options));
    assert.deepEqual([resumed.isSessionReused(), resumed.earlyDataAccepted], [true, false]);
  });

  it('does not let a pre-shared key get it past a rejection', async () => {
    const psk = Buffer.alloc(32, 1);
    const server = await serve('tls', served({ pskCallback: () => psk }));
    const options = { pskCallback: () => ({ identity: 'me', psk }), rejectUnauthorized: false };
    assert.ok((await dial('tls', server, options)).isSessionReused());
    assert.equal((await failureOf(dial('tls', server, hiding(stale, options)))).retryConfigList, undefined);
  });

  it('fails under a mock, which could repeat the connection without it', async () => {
    function main(echConfigList) {
      require('node-libssl/register');
      require('node:net').Socket.prototype.connect = function () {
        return Object.assign(this, { _read() {}, _writeGeneric() {} });
      };
      require('node:tls')
        .connect({ port: 1, echConfigList })
        .on('error', ({ code }) => console.log(code));
    }
    assert.equal(await runNode(main, key.list.toString('base64')), 'ERR_LIBSSL_INTERCEPTED');
  });

  it('is used, and so are echKeys, beneath the wrappers of a tracer', async () => {
    function main(serverOptions, clientOptions) {
      const nodeTls = require('node:tls');
      for (const name of ['connect', 'createServer', 'createSecureContext']) {
        const original = nodeTls[name];
        nodeTls[name] = (...args) => original(...args);
      }
      require('node-libssl/register');
      process.on('warning', ({ code }) => code === 'LIBSSL_SYSTEM_POLICY' || console.log(code));
      const server = nodeTls.createServer(serverOptions, (socket) => socket.end(String(socket.echAccepted)).resume());
      server.listen(0, clientOptions.host, () => {
        const socket = nodeTls.connect({ ...clientOptions, port: server.address().port });
        socket.on('close', () => server.close()).pipe(process.stdout);
      });
    }
    const options = { host: HOST, ca: pki.ca.cert, ...hiding({ list: key.list.toString('base64') }) };
    assert.equal(await runNode(main, served(), options), 'true');
  });

  describe('over HTTP', () => {
    const describeClient = ({ socket }, response) => response.end(`${socket.echAccepted} ${socket.remotePort}`);
    const textOf = async (stream) => (await stream.toArray()).join('').split(' ');

    it('shares neither connections nor sessions between settings', async () => {
      const server = await listening(https.createServer(tlsOptions(true, served()), describeClient));
      const agent = own(new https.Agent({ keepAlive: true, ca: pki.ca.cert }));
      const resumed = [];
      server.on('secureConnection', (socket) => resumed.push(own(socket).isSessionReused()));
      async function get(list) {
        const [response] = await once(https.get({ ...addressOf(server), ...hiding({ list }), agent }), 'response');
        return textOf(response);
      }
      const [plain, hidden, again] = [await get(), await get(key.list), await get(Buffer.from(key.list))];
      assert.deepEqual([plain[0], hidden[0], again, resumed], ['false', 'true', hidden, [false, false]]);
      await assert.rejects(get(stale.list), { code: 'ERR_TLS_ECH_REJECTED', retryConfigList: key.list });
      await assert.rejects(get(''), { code: 'ERR_TLS_ECH_INVALID_CONFIG' });
    });

    it("is used by Node's own agent under register", async () => {
      const server = await listening(https.createServer(tlsOptions(true, served()), describeClient));
      async function main(options, echConfigList) {
        require('node-libssl/register');
        for (const more of [{}, { echConfigList }]) {
          const request = require('node:https').get({ ...options, ...more });
          const [response] = await require('node:events').once(request, 'response');
          console.log((await response.toArray()).join('').split(' ')[0]);
        }
      }
      const options = { ...addressOf(server), servername: INNER_NAME, ca: pki.ca.cert };
      assert.equal(await runNode(main, options, key.list.toString('base64')), 'false\ntrue');
    });

    it("is used inside the tunnel of Node's own proxy support", async function () {
      if (!process.allowedNodeEnvironmentFlags.has('--use-env-proxy')) this.skip();
      const front = await recorded(await listening(https.createServer(tlsOptions(true, served()), describeClient)));
      const proxy = await listening(http.createServer());
      proxy.on('connect', (_, near) => {
        near.write('HTTP/1.1 200 OK\r\n\r\n');
        splice(own(near), own(net.connect(addressOf(front))));
      });
      async function main(options, HTTPS_PROXY) {
        require('node-libssl/register');
        const { Agent, get } = require('node:https');
        const request = get({ ...options, agent: new Agent({ proxyEnv: { HTTPS_PROXY } }) });
        const [response] = await require('node:events').once(request, 'response');
        console.log((await response.toArray()).join('').split(' ')[0]);
      }
      const options = { ...addressOf(front), ...hiding({ list: key.list.toString('base64') }), ca: pki.ca.cert };
      const [answer] = await Promise.all([
        runNode(main, options, `http://${HOST}:${proxy.address().port}`),
        once(proxy, 'connect'),
      ]);
      assert.deepEqual([answer, front.sent().includes(INNER_NAME)], ['true', false]);
    });

    it('is used by http2.connect()', async () => {
      const server = await listening(http2.createSecureServer(tlsOptions(true, served()), describeClient));
      const connect = (which) =>
        own(http2.connect(`https://${HOST}:${server.address().port}`, tlsOptions(false, hiding(which))));
      assert.equal((await textOf(connect(key).request()))[0], 'true');
      assert.deepEqual((await event(connect(stale), 'error')).retryConfigList, key.list);
    });

    it('is refused where something else would make the connection', () => {
      const createConnection = () => assert.fail('It connected');
      const foreign = Object.assign(new nodeHttps.Agent(), { createConnection });
      for (const attempt of [
        () => https.get({ host: HOST, ...hiding(key), agent: foreign }),
        () => https.get({ host: HOST, ...hiding(key), createConnection }),
        () => http2.connect(`https://${HOST}`, { ...hiding(key), createConnection }),
        () => http2.connect(`http://${HOST}:1`, hiding(key)),
      ]) {
        assert.throws(attempt, { code: 'ERR_LIBSSL_UNSUPPORTED_OPTION', message: /options.echConfigList/ });
      }
    });
  });
});
