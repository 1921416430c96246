'use strict';

// What a server keeps, and what it says that it has lost, when its credentials are replaced.

const assert = require('node:assert/strict');
const { constants, generateKeyPairSync, randomBytes, X509Certificate } = require('node:crypto');
const { BlockList, Server } = require('node:net');
const libssl = require('node-libssl');
const tls = require('node-libssl/tls');
const { kCallbacks } = require('../../dist/rooms')('core/settings');
const { hasCipher } = require('../support/library');
const { connected, clientContext, failures, pair, serverContext } = require('../support/pair');
const { crl, openssl, pki } = require('../support/pki');
const { APIS, closeAll, contextFor, has, promiseApi, serve, tlsApi, visit } = require('../support/visits');
const { codesOf, warningsOf } = require('../support/warnings');

const { Context, Mode, Option, Purpose, SessionCache, Trust, Verify, Version } = libssl;

const DEMAND = Verify.Peer | Verify.FailIfNoPeerCert;
const renewed = () => ({ cert: pki.chained.chain, key: pki.chained.key, ca: pki.ca.cert });
const admits = async (site, options) => (await visit(site, options)).server.admitted;

/** The context that a server has after it was started with this one and reloaded. */
async function reloaded(context, credentials = renewed()) {
  const { server } = await serve(promiseApi, { context });
  server.reload(credentials);
  assert.notEqual(server.context, context);
  return server.context;
}

// Arguments that move each setter off its default.
const READABLE = {
  sessSetCacheSize: [7],
  setCipherList: ['ECDHE-ECDSA-CHACHA20-POLY1305'],
  setCiphersuites: ['TLS_AES_256_GCM_SHA384'],
  setMaxCertList: [5000],
  setMaxEarlyData: [77],
  setMaxProtoVersion: [Version.TlsV1_2],
  setMinProtoVersion: [Version.TlsV1_1],
  setMode: [Mode.ReleaseBuffers],
  setNumTickets: [5],
  setOptions: [Option.NoTicket],
  setPurpose: [Purpose.SslClient],
  setQuietShutdown: [true],
  setReadAhead: [true],
  setSecurityLevel: [3],
  setSessionCacheMode: [SessionCache.Off],
  setTicketKeys: [[randomBytes(48), randomBytes(48)]],
  setTimeout: [99],
  setTrust: [Trust.SslClient],
  setVerify: [DEMAND, () => true],
  setVerifyDepth: [3],
};
const WRITE_ONLY = [
  ...['setAlpnProtos', 'setDhAuto', 'setGroupsList', 'setPostHandshakeAuth', 'setSessionIdContext', 'setSigalgsList'],
  ...['setSslVersion', 'setTmpDh', 'setDefaultPasswdCallback', 'setDefaultPasswdCallbackUserdata', 'setExData'],
  'setCertCompPreference',
];
const CREDENTIALS = ['setClientCAList', 'setDefaultVerifyPaths'];

function membersOfContext(kind) {
  const names = [];
  for (let at = Context.prototype; at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    for (const [name, member] of Object.entries(Object.getOwnPropertyDescriptors(at)))
      if (member[kind]) names.push(name);
  }
  return names;
}
const setters = membersOfContext('value').filter((name) => /^(sessS|s)et[A-Z]/.test(name));
const takesCallback = (name) => /Callback$|GenerateSessionId/.test(name) && !WRITE_ONLY.includes(name);

describe('a reload', () => {
  afterEach(closeAll);

  describe('carries over', () => {
    it('every setting that can be read, and every callback', async () => {
      const known = [...Object.keys(READABLE), ...WRITE_ONLY, ...CREDENTIALS];
      const unknown = setters.filter((name) => !known.includes(name) && !takesCallback(name));
      assert.deepEqual(unknown, [], 'a new setting needs a place in the copy of a context, and here');

      const context = serverContext();
      for (const [name, args] of Object.entries(READABLE)) context[name](...args);
      for (const name of setters.filter(takesCallback)) context[name](() => true);
      context.clearMode(Mode.AutoRetry);
      context.clearOptions(Option.NoCompression);
      const after = await reloaded(context, { ca: pki.ca.cert });
      for (const name of membersOfContext('get').filter((each) => !['clientCAList', 'certificate'].includes(each))) {
        assert.deepEqual(after[name], context[name], name);
      }
      assert.deepEqual(after[kCallbacks], context[kCallbacks]);
    });

    it('the groups, signature algorithms and protocols, through several reloads', async () => {
      const context = serverContext();
      context.setGroupsList('P-256');
      context.setSigalgsList('ECDSA+SHA256');
      context.setAlpnProtos(['h2']);
      const after = await reloaded(await reloaded(context));
      const client = (method, value) => {
        const made = clientContext();
        made[method](value);
        return made;
      };
      assert.equal(connected(client('setAlpnProtos', ['other', 'h2']), after).server.alpnSelected, 'h2');
      assert.ok(failures(pair(client('setGroupsList', 'X25519'), after)).server);
      const rsa = await reloaded(after, { cert: pki.rsaServer.cert, key: pki.rsaServer.key });
      assert.ok(failures(pair(clientContext(), rsa)).server);
    });

    it('the parameters for DHE', async function () {
      if (!hasCipher('DHE-RSA-AES128-GCM-SHA256')) this.skip();
      const parameters = openssl(['genpkey', '-genparam', '-algorithm', 'DH', '-pkeyopt', 'group:ffdhe2048']);
      for (const configure of [(context) => context.setTmpDh(parameters), (context) => context.setDhAuto(true)]) {
        const [client, context] = [clientContext(), serverContext({ version: Version.TlsV1_2 })];
        for (const side of [client, context]) side.setCipherList('DHE-RSA-AES128-GCM-SHA256');
        configure(context);
        connected(client, await reloaded(context, { cert: pki.rsaServer.cert, key: pki.rsaServer.key }));
      }
    });

    it('the session id context, the method, post-handshake authentication and the passphrase callback', async () => {
      const context = serverContext();
      context.setSessionIdContext('this-very-server');
      context.setPostHandshakeAuth(true);
      context.setDefaultPasswdCallback((userdata) => userdata);
      context.setDefaultPasswdCallbackUserdata('sesame');
      const key = openssl(['pkey', '-aes128', '-passout', 'pass:sesame'], pki.chained.key);
      const after = await reloaded(context, { ...renewed(), key });
      assert.ok(connected(clientContext(), after).server.session.toDer().includes('this-very-server'));
      connected(
        after,
        serverContext({ verify: Verify.Peer | Verify.PostHandshake }),
      ).server.verifyClientPostHandshake();

      context.setSslVersion(libssl.Method.Server);
      assert.ok(failures(pair(await reloaded(context), serverContext())).client);
    });

    it('ex_data values, which are made once and freed once', async () => {
      const log = [];
      let watching = false;
      const key = Context.createExDataKey({
        new: () => (watching ? (log.push('new'), 'first') : undefined),
        free: (value) => log.push(`free ${value}`),
      });
      const plain = Context.createExDataKey();
      watching = true;
      const context = serverContext();
      context.setExData(plain, log);
      const after = await reloaded(context).finally(() => (watching = false));
      assert.deepEqual([after.getExData(key), after.getExData(plain) === log], ['first', true]);
      context.close();
      assert.deepEqual(log, ['new']);
      after.close();
      assert.deepEqual(log, ['new', 'free first']);
    });

    it('the credentials that it is not given', async () => {
      const revoked = { identity: pki.client };
      const site = await serve(promiseApi, { requestCert: true, crl: crl(pki.ca, [pki.client]) });
      assert.deepEqual(await codesOf(() => site.server.reload({ ...renewed(), ca: undefined })), []);
      assert.equal(await admits(site, revoked), false);
      site.server.reload({ crl: crl(pki.ca) });
      const { client, server } = await visit(site, revoked);
      has(server, { authorized: true });
      assert.equal(client.socket.peerChain[0].fingerprint, new X509Certificate(pki.chained.cert).fingerprint);
      site.server.reload({ ca: pki.otherCa.cert, crl: [] });
      assert.deepEqual([await admits(site, revoked), await admits(site, { identity: pki.otherClient })], [false, true]);
    });

    it("listen()'s versions, to a context that is given too", async () => {
      const site = await serve(promiseApi, { minVersion: 'TLSv1.3' });
      for (const next of [renewed(), { context: serverContext() }, renewed()]) {
        site.server.reload(next);
        assert.deepEqual([await admits(site, { version: 'TLSv1.2' }), await admits(site)], [false, true]);
      }
    });
  });

  it('replaces or drops the CRLs that came inside the ca', async () => {
    const [empty, revoking] = [crl(pki.ca), crl(pki.ca, [pki.client])];
    for (const [bundled, given, admitted] of [
      [empty, revoking, false],
      [revoking, empty, true],
      [revoking, [], true],
    ]) {
      const site = await serve(promiseApi, { requestCert: true, ca: `${pki.ca.cert}${bundled}` });
      assert.equal(await admits(site, { identity: pki.client }), !admitted);
      assert.deepEqual(await codesOf(() => site.server.reload({ crl: given })), []);
      assert.equal(await admits(site, { identity: pki.client }), admitted);
    }
  });

  it('takes options that were made anew, and warns of those that it cannot compare', async () => {
    const options = (verdict) => ({
      verifyPeer: () => verdict,
      onClientHello: () => {},
      sessionStore: { get() {}, set() {}, take() {}, delete() {} },
      ticketKeys: [randomBytes(48)],
      alpnProtocols: ['h2'],
    });
    const site = await serve(promiseApi, options(false));
    const warnings = await warningsOf(() => site.server.reload({ ...renewed(), ...options(true) }));
    assert.deepEqual(
      warnings.map(({ code, message }) => `${code} ${/options\.(\w+)/.exec(message)[1]}`),
      ['onClientHello', 'sessionStore', 'ticketKeys', 'verifyPeer'].map((name) => `ERR_LIBSSL_IGNORED_OPTION ${name}`),
    );
    assert.equal(await admits(site, { identity: pki.client }), false);
  });

  it('compares a blockList by its rules', async function () {
    const blocking = (address) => {
      const blockList = new BlockList();
      blockList.addAddress(address);
      return { blockList };
    };
    if (!new Server(blocking('127.0.0.2')).blockList) this.skip();
    const { server } = await serve(promiseApi, blocking('127.0.0.2'));
    assert.deepEqual(await codesOf(() => server.reload({ ...renewed(), ...blocking('127.0.0.2') })), []);
    const changed = { ...renewed(), ...blocking('127.0.0.3') };
    assert.throws(() => server.reload(changed), { code: 'ERR_LIBSSL_UNSUPPORTED_OPTION' });
  });

  it("says nothing of a context's ciphers that listen()'s replace", async () => {
    const { server } = await serve(promiseApi, { ciphers: 'ECDHE+AESGCM' });
    const context = contextFor(promiseApi, { identity: pki.server, configure: (made) => made.setCipherList('HIGH') });
    assert.deepEqual(await codesOf(() => server.reload({ context })), []);
  });

  it("leaves the caller's context alone, and the server too if it throws", async () => {
    const context = serverContext();
    const { server } = await serve(promiseApi, { context });
    const { privateKey: key } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    for (const bad of [{}, { ...renewed(), key }, { ...renewed(), crl: 'junk' }, { context: new Context() }]) {
      assert.throws(() => server.reload(bad), { code: /^ERR_/ });
      assert.equal(server.context, context);
    }
    server.reload(renewed());
    assert.equal(context.certificate.fingerprint, new X509Certificate(pki.server.cert).fingerprint);
  });

  for (const api of APIS) {
    describe(`in ${api.name}`, () => {
      const reloading = (site, credentials) => warningsOf(() => api.reload(site.server, credentials));
      const usual = () => ({ ...renewed(), ...(api === tlsApi && { ciphers: 'ECDHE+AESGCM' }) });

      it("keeps a context's demand for a certificate, its verify callback and its ex_data", async () => {
        const key = Context.createExDataKey();
        const configure = (context) => {
          context.setVerify(DEMAND, (ok, store) => ok && store.currentCert.subject !== 'CN=elsewhere.test');
          context.setExData(key, 'kept');
        };
        const site = await serve(api, { configure });
        assert.deepEqual(await reloading(site, usual()), []);
        assert.equal(await admits(site), false);
        assert.equal(await admits(site, { identity: pki.misnamed }), false);
        assert.equal(await admits(site, { identity: pki.client }), true);
        assert.equal((site.server.context ?? site.server._sharedCreds.context).getExData(key), 'kept');
      });

      it('warns when it drops the CRLs, unless it is told to', async () => {
        const list = crl(pki.ca, [pki.client]);
        for (const [given, codes] of [
          [undefined, ['ERR_LIBSSL_CRL_DROPPED']],
          [[], []],
          [list, []],
        ]) {
          const site = await serve(api, { requestCert: true, crl: list });
          assert.deepEqual(await codesOf(() => api.reload(site.server, { ...usual(), crl: given })), codes);
          assert.equal(await admits(site, { identity: pki.client }), given !== list);
        }
      });

      for (const [loss, tighten] of [
        ['limits on ciphers', (context) => context.setCipherList('ECDHE-ECDSA-AES256-GCM-SHA384')],
        ['limits on ciphers', (context) => context.setSecurityLevel(3)],
        ['ban on TLS 1.2', (context) => context.setOptions(Option.NoTlsV1_2)],
      ]) {
        it(`warns of a new context without the ${loss} of ${/set\w+/.exec(tighten)}()`, async () => {
          const site = await serve(api, { configure: tighten });
          const next = (configure) => ({ [api.contextOption]: contextFor(api, { identity: pki.server, configure }) });
          assert.deepEqual(await reloading(site, next(tighten)), []);
          const [warning, ...more] = await reloading(site, next());
          assert.deepEqual([warning.code, more], ['ERR_LIBSSL_POLICY_DROPPED', []]);
          assert.ok(warning.message.endsWith(`has lost its ${loss}`), warning.message);
        });
      }

      it('warns once of a new context that trusts the default roots, if clients are verified', async () => {
        const { cert, key } = renewed();
        for (const requestCert of [true, false]) {
          const context = tls.createSecureContext({ cert, key, ca: [] }).context;
          context.addCert(pki.ca.cert);
          const site = await serve(api, { context, requestCert });
          const next = () => ({ [api.contextOption]: tls.createSecureContext({ cert, key }).context });
          const losses = (await reloading(site, next())).map(({ message }) => /default roots$/.test(message));
          assert.deepEqual([losses, await reloading(site, next())], [requestCert ? [true] : [], []]);
        }
      });

      it('warns of what a whole new context lacks', async () => {
        const configure = (context) => context.setVerify(DEMAND, () => true);
        const site = await serve(api, { configure, version: 'TLSv1.3', crl: crl(pki.ca) });
        const [crls, policy] = await reloading(site, {
          [api.contextOption]: contextFor(api, { identity: pki.server }),
        });
        assert.deepEqual([crls.code, policy.code], ['ERR_LIBSSL_CRL_DROPPED', 'ERR_LIBSSL_POLICY_DROPPED']);
        assert.match(policy.message, /client certificate.*minimum version.*verify callback/);
      });
    });
  }

  describe("by setSecureContext(), which starts afresh as Node's does,", () => {
    const { cert, key, ca } = renewed();
    const strict = { cert, key, ca, requestCert: true, minVersion: 'TLSv1.3', ciphers: 'ECDHE+AESGCM' };
    const reloading = (options) => {
      const server = tls.createServer(strict);
      return warningsOf(() => server.setSecureContext({ ...strict, ...options }));
    };

    it('says nothing of the same options', async () => assert.deepEqual(await reloading({}), []));

    for (const [name, loss] of Object.entries({ minVersion: /minimum version$/, ciphers: /ciphers$/, ca: /roots$/ })) {
      it(`warns if ${name} is left out`, async () => {
        const [warning, ...more] = await reloading({ [name]: undefined });
        assert.deepEqual([warning.code, more], ['ERR_LIBSSL_POLICY_DROPPED', []]);
        assert.match(warning.message, loss);
      });
    }

    it('warns if a pfx comes without the ca', async () => {
      const pfx = openssl([
        'pkcs12',
        '-export',
        '-passout',
        'pass:sesame',
        '-in',
        pki.server.certFile,
        '-inkey',
        pki.server.keyFile,
      ]);
      const [warning] = await reloading({ cert: undefined, key: undefined, ca: undefined, pfx, passphrase: 'sesame' });
      assert.match(warning.message, /default roots$/);
    });

    it('warns if secureOptions is left out, and not if it is changed', async () => {
      for (const secureOptions of [undefined, 0]) {
        const server = tls.createServer({ cert, key, secureOptions: constants.SSL_OP_NO_TLSv1_2 });
        const codes = await codesOf(() => server.setSecureContext({ cert, key, secureOptions }));
        assert.deepEqual(codes, secureOptions === 0 ? [] : ['ERR_LIBSSL_POLICY_DROPPED']);
      }
    });

    it('warns of a check that it cannot add', async () => {
      const [warning] = await reloading({ verifyPeer: () => false });
      assert.match(warning.message, /ignores options\.verifyPeer/);
    });
  });
});
