'use strict';

// Every member of every class, misused in every way. The members are found by reflection, and one that has no
// arguments in the table below fails here, so a new member cannot be left out.

const assert = require('node:assert/strict');
const { randomBytes, X509Certificate } = require('node:crypto');
const fs = require('node:fs');
const { inspect } = require('node:util');
const libssl = require('node-libssl');
const { clientContext, collect, connected, newContext, pair, pump } = require('../support/pair');
const { serverContext, VERSIONS } = require('../support/pair');
const { echKey } = require('../support/ech');
const { crl, openssl, pki } = require('../support/pki');

const { Connection, Context, MemoryBio, Session, SslError, Verify, VerifyContext, Version } = libssl;

const { EchStore } = libssl;
const hasEch = libssl.library.features.ech;
const ech = echKey();

const CLASSES = [Context, Connection, Session, MemoryBio, VerifyContext, ...(hasEch ? [EchStore] : [])];
const keys = new Map([Context, Connection, Session].map((type) => [type, type.createExDataKey({ free() {} })]));
const noop = () => {};
let inputs;

function echStore() {
  const store = new EchStore();
  store.readPem(ech.pem);
  return store;
}

/** For each method that takes arguments: good ones, by the names that its errors use. */
function argumentsFor(target) {
  const key = keys.get(target.constructor);
  const { cert, der, dh, fd, identity, list, other } = inputs;
  return {
    addCert: () => ({ certificates: cert }),
    addCrl: () => ({ crls: list }),
    addExtraChainCert: () => ({ certificate: cert }),
    clearMode: () => ({ mode: libssl.Mode.AutoRetry }),
    clearOptions: () => ({ options: libssl.Option.NoTicket }),
    exportKeyingMaterial: () => ({ length: 16, label: 'label', context: Buffer.of(1) }),
    flushSessions: () => ({ time: 0 }),
    getCipherList: () => ({ priority: 0 }),
    getExData: () => ({ key }),
    keyUpdate: () => ({ requestPeer: true }),
    loadVerifyLocations: () => ({ locations: { file: pki.ca.certFile } }),
    peek: () => ({ size: 1 }),
    read: () => ({ size: 1 }),
    readEarlyData: () => ({ size: 1 }),
    readPem: () => ({ pem: ech.pem, forRetry: true }),
    sessSetCacheSize: () => ({ size: 1 }),
    setAlpnProtos: () => ({ protocols: ['imap'] }),
    setBio: () => ({ rbio: new MemoryBio(), wbio: new MemoryBio() }),
    setCertCompPreference: () => ({ algorithms: libssl.library.features.certificateCompression ? ['zlib'] : [] }),
    setCipherList: () => ({ list: 'AES128-SHA' }),
    setCiphersuites: () => ({ list: 'TLS_AES_256_GCM_SHA384' }),
    setClientCAList: () => ({ certificates: [cert] }),
    setDefaultPasswdCallback: () => ({ passwdCallback: noop }),
    setDefaultPasswdCallbackUserdata: () => ({ anything: 'secret' }),
    setDhAuto: () => ({ enabled: true }),
    setEchConfigList: () => ({ list: ech.list }),
    setEchstore: () => ({ store: echStore() }),
    setError: () => ({ error: libssl.VerifyError.CertRevoked }),
    setExData: () => ({ key, anything: {} }),
    setFd: () => ({ fd }),
    setGenerateSessionId: () => ({ callback: null }),
    setGroupsList: () => ({ list: 'P-384' }),
    setHost: () => ({ host: 'localhost' }),
    setMaxCertList: () => ({ bytes: 1 }),
    setMaxEarlyData: () => ({ bytes: 1 }),
    setMaxProtoVersion: () => ({ version: Version.TlsV1_2 }),
    setMaxSendFragment: () => ({ size: 512 }),
    setMinProtoVersion: () => ({ version: Version.TlsV1_3 }),
    setMode: () => ({ mode: libssl.Mode.ReleaseBuffers }),
    setNumTickets: () => ({ count: 3 }),
    setOptions: () => ({ options: libssl.Option.NoTicket }),
    setPostHandshakeAuth: () => ({ enabled: true }),
    setPurpose: () => ({ purpose: libssl.Purpose.Any }),
    setQuietShutdown: () => ({ enabled: true }),
    setReadAhead: () => ({ enabled: true }),
    setRfd: () => ({ fd }),
    setSecurityLevel: () => ({ level: 3 }),
    setSession: () => ({ session: Session.from(der) }),
    setSessionCacheMode: () => ({ mode: libssl.SessionCache.Off }),
    setSessionIdContext: () => ({ id: 'other' }),
    setShutdown: () => ({ state: libssl.Shutdown.Sent }),
    setSigalgsList: () => ({ list: 'ECDSA+SHA384' }),
    setSslMethod: () => ({ method: libssl.Method.Client }),
    setSslVersion: () => ({ method: libssl.Method.Either }),
    setTicketKeys: () => ({ keys: Buffer.alloc(48) }),
    setTime: () => ({ time: 1 }),
    setTimeout: () => ({ seconds: 1 }),
    setTlsextHostName: () => ({ name: 'other.test' }),
    setTlsextStatusOcspResp: () => ({ response: Buffer.of(1) }),
    setTlsextStatusType: () => ({ type: 'ocsp' }),
    setTmpDh: () => ({ parameters: dh }),
    setTrust: () => ({ trust: libssl.Trust.Compat }),
    setVerify: () => ({ mode: Verify.None, callback: null }),
    setVerifyDepth: () => ({ depth: 0 }),
    setVerifyResult: () => ({ result: 1 }),
    setWfd: () => ({ fd }),
    useCertAndKey: () => ({ bundle: identity.key + identity.cert, passphrase: 'unused' }),
    useCertificate: () => ({ certificate: cert }),
    useCertificateChain: () => ({ chain: [cert] }),
    useCertificateChainFile: () => ({ path: identity.chainFile }),
    useCertificateFile: () => ({ path: identity.certFile }),
    useContext: () => ({ context: other }),
    usePrivateKey: () => ({ key: identity.key, passphrase: 'unused' }),
    usePrivateKeyFile: () => ({ path: identity.keyFile, passphrase: 'unused' }),
    usePrivateKeyUri: () => ({ uri: `file:${identity.keyFile}`, passphrase: 'unused' }),
    usePskIdentityHint: () => ({ hint: 'hint' }),
    write: () => ({ data: 'data' }),
    writeEarlyData: () => ({ data: 'data' }),
  };
}

/** Every getter and method of a class, inherited ones too. */
function membersOf(type) {
  const members = new Map();
  for (let level = type.prototype; level !== Object.prototype; level = Object.getPrototypeOf(level)) {
    for (const name of Reflect.ownKeys(level)) {
      const { get, value } = Object.getOwnPropertyDescriptor(level, name);
      const body = get ?? value;
      if (typeof body !== 'function' || name === 'constructor' || name === inspect.custom || members.has(name))
        continue;
      members.set(name, { name, body, label: `${type.name}.${String(name)}` });
    }
  }
  // Its argument cannot be made there.
  if (!hasEch) members.delete('setEchstore');
  return [...members.values()];
}

const MEMBERS = new Map(CLASSES.map((type) => [type, membersOf(type)]));
const closes = ({ name }) => name === 'close' || name === Symbol.dispose;

function goodArguments(target, { name, body, label }) {
  const listed = argumentsFor(target)[name]?.();
  if (listed) return listed;
  if (/^(set|sessSet).*Callback$/.test(String(name))) return { callback: null };
  assert.equal(body.length, 0, `${label} is missing from the table of arguments`);
  return {};
}

const callWell = (member, target, receiver = target) =>
  member.body.apply(receiver, Object.values(goodArguments(target, member)));

/** Runs `work`, which may throw only what the API promises: a coded error that is not an internal one. */
function tolerate(work, label) {
  try {
    work();
  } catch (error) {
    const isOrderly = [SslError, TypeError, RangeError].some((type) => error instanceof type);
    assert.ok(isOrderly && error.code && error.code !== 'ERR_LIBSSL_INTERNAL', `${label}: ${error.stack}`);
  }
}

/** Gives `use` an open instance of a class. */
function withInstance(type, use) {
  if (type === Context) return use(newContext());
  if (type === Connection) return use(pair(newContext(), inputs.other).client);
  if (type === Session) return use(Session.from(inputs.der));
  if (type === EchStore) return use(echStore());
  if (type === MemoryBio) return use(new MemoryBio());
  const context = clientContext();
  context.setVerify(Verify.Peer, (ok, store) => (store.errorDepth === 0 && use(store), ok));
  connected(context);
}

// For each callback: the side that it runs on, its setter, and an answer that lets the handshake go on.
const PSK = Buffer.alloc(32, 1);
const CALLBACKS = [
  ['client', 'setVerify', true],
  ['server', 'setVerify', true],
  ['client', 'setCertVerifyCallback', true],
  ['server', 'setCertVerifyCallback', true],
  ['client', 'setInfoCallback'],
  ['server', 'setInfoCallback'],
  ['client', 'setMsgCallback'],
  ['server', 'setMsgCallback'],
  ['server', 'setClientHelloCallback', true],
  ['client', 'setCertCallback', true],
  ['server', 'setCertCallback', true],
  ['client', 'setClientCertCallback', null],
  ['server', 'setAlpnSelectCallback', 'h2'],
  ['client', 'setKeylogCallback'],
  ['server', 'setKeylogCallback'],
  ['client', 'setTlsextStatusCallback', true],
  ['server', 'setTlsextStatusCallback', true],
  ['client', 'setPskClientCallback', { identity: 'alice', psk: PSK }],
  ['server', 'setPskServerCallback', PSK],
  ['server', 'setGenerateSessionId', () => randomBytes(32)],
  ['client', 'sessSetNewCallback'],
  ['server', 'sessSetNewCallback'],
  ['server', 'sessSetGetCallback', null],
];

/** A pair whose handshake will run the callback, which runs `inside(connection, lastArgument)` and then answers. */
function scenario([side, setter, answer], version, inside) {
  const contexts = [newContext({ version }), newContext({ version })];
  for (const context of contexts) {
    context.setSessionCacheMode(libssl.SessionCache.Both);
    context.setOptions(libssl.Option.NoTicket);
    context.setAlpnProtos(['h2']);
  }
  const both = pair(...contexts);
  const { client, server } = both;
  server.useContext(inputs.serving);
  server.setSessionIdContext('test');
  client.useContext(setter === 'setClientCertCallback' ? inputs.anonymous : inputs.offering);
  client.setTlsextStatusType('ocsp');
  if (setter === 'sessSetGetCallback') client.setSession(Session.from(inputs.cached[version]));
  if (setter.startsWith('setPsk')) {
    for (const connection of [client, server]) connection.setCipherList('PSK-AES128-GCM-SHA256');
    client.setPskClientCallback(() => ({ identity: 'alice', psk: PSK }));
    server.setPskServerCallback(() => PSK);
  }
  const connection = both[side];
  const callback = (...given) => (inside(connection, given.at(-1)), typeof answer === 'function' ? answer() : answer);
  if (setter === 'setVerify') connection.setVerify(Verify.Peer, callback);
  else connection[setter](callback);
  return both;
}

describe('integrity', () => {
  before(() => {
    const cachedSession = (version) => {
      const context = serverContext({ version });
      context.setOptions(libssl.Option.NoTicket);
      return connected(clientContext(), context).client.session.toDer();
    };
    inputs = {
      identity: pki.server,
      cert: new X509Certificate(pki.server.cert),
      der: connected().client.session.toDer(),
      cached: Object.fromEntries(VERSIONS.map(([, version]) => [version, cachedSession(version)])),
      dh: openssl(['genpkey', '-genparam', '-algorithm', 'DH', '-pkeyopt', 'group:ffdhe2048']),
      fd: fs.openSync('/dev/null', 'r+'),
      list: crl(pki.ca),
      other: serverContext({ identity: pki.rsaServer }),
      serving: serverContext({ ca: pki.ca, verify: Verify.Peer }),
      offering: clientContext({ identity: pki.client }),
      anonymous: clientContext(),
    };
  });
  after(() => fs.closeSync(inputs.fd));

  it('has a scenario for every callback', () => {
    const setters = MEMBERS.get(Connection)
      .map(({ name }) => String(name))
      .filter((name) => /^(set|sessSet).*Callback$/.test(name) && name !== 'setDefaultPasswdCallback');
    assert.deepEqual(
      setters.filter((name) => !CALLBACKS.some(([, setter]) => setter === name)),
      [],
    );
  });

  for (const [type, members] of MEMBERS) {
    describe(`every member of ${type.name}`, () => {
      it('takes the arguments in the table', () => {
        for (const member of members) {
          withInstance(type, (target) => {
            try {
              callWell(member, target);
            } catch (error) {
              assert.ok(error instanceof SslError, `${member.label}: ${error.stack}`);
            }
          });
        }
      });

      it('throws after close', () => {
        let target;
        withInstance(type, (instance) => (target = instance)[Symbol.dispose]?.());
        for (const member of members) {
          if (closes(member)) callWell(member, target);
          else if (member.name === 'closed') assert.equal(target.closed, true);
          else assert.throws(() => callWell(member, target), { code: 'ERR_LIBSSL_CLOSED' }, member.label);
        }
      });

      it('throws on a wrong receiver', () => {
        const others = [undefined, null, 1, {}, new Proxy({}, {})];
        const unrelated = type === MemoryBio ? new Context() : new MemoryBio();
        withInstance(type, (target) => {
          for (const member of members) {
            const isShared = closes(member) || member.name === 'closed';
            for (const receiver of isShared ? others : [...others, unrelated]) {
              const args = Object.values(goodArguments(target, member));
              assert.throws(() => member.body.apply(receiver, args), { code: 'ERR_INVALID_THIS' }, member.label);
            }
            if (member.name === 'closed') continue;
            // These pass for an instance in JavaScript, but have no native object.
            for (const forgery of [Object.create(type.prototype), Object.create(target)]) {
              tolerate(() => callWell(member, target, forgery), member.label);
            }
          }
        });
      });

      it('names an argument of the wrong type or out of range', () => {
        const wrongFor = (good) => [
          ...[Symbol('wrong'), Object.create(null), [[]], -1n, NaN, 1.5, -2, 2 ** 53, Infinity],
          ...(typeof good === 'boolean' ? [1, null] : [true]),
          ...(['number', 'bigint', 'function'].includes(typeof good) ? ['1'] : []),
        ];
        withInstance(type, (target) => {
          for (const member of members) {
            const good = goodArguments(target, member);
            for (const name of Object.keys(good).filter((name) => name !== 'anything')) {
              for (const wrong of wrongFor(good[name])) {
                assert.throws(
                  () => member.body.apply(target, Object.values({ ...good, [name]: wrong })),
                  (error) => /^(Type|Range)Error$/.test(error.name) && error.code && error.message.includes(name),
                  `${member.label} with ${name} = ${inspect(wrong)}`,
                );
              }
            }
          }
        });
      });

      it('survives empty, detached and oversized arguments', () => {
        const detached = new Uint8Array(8);
        const detachedBuffer = Buffer.alloc(8);
        const detachedView = new DataView(detached.buffer);
        for (const { buffer } of [detached, detachedBuffer]) structuredClone(buffer, { transfer: [buffer] });
        const odd = [undefined, null, '', '\0', 'x'.repeat(70_000), [], 0, 2 ** 31 - 1, Buffer.alloc(0)];
        odd.push(Buffer.alloc(70_000, 0xff), detached, detachedBuffer, detachedView);
        for (const member of members) {
          withInstance(type, (target) => {
            const good = goodArguments(target, member);
            for (const name of Object.keys(good)) {
              for (const value of odd) {
                const label = `${member.label} with ${name} = ${odd.indexOf(value)} of the list`;
                tolerate(() => member.body.apply(target, Object.values({ ...good, [name]: value })), label);
              }
            }
            if (type === VerifyContext) target.setError(0);
          });
        }
      });
    });
  }

  it('names a closed or wrong handle among the arguments', () => {
    const closed = (handle) => (handle.close(), handle);
    const connection = new Connection(new Context());
    for (const [name, handle, use] of [
      ['context', new Context(), (context) => new Connection(context)],
      ['context', new Context(), (context) => connection.useContext(context)],
      ['session', Session.from(inputs.der), (session) => connection.setSession(session)],
      ['wbio', new MemoryBio(), (bio) => connection.setBio(new MemoryBio(), bio)],
    ]) {
      const message = new RegExp(`"${name}"`);
      assert.throws(() => use(closed(handle)), { code: 'ERR_LIBSSL_CLOSED', message });
      assert.throws(() => use(connection), { code: 'ERR_INVALID_ARG_TYPE', message });
    }
  });

  it('survives every member inside the passphrase callback', () => {
    const key = openssl(['pkcs8', '-topk8', '-iter', '1', '-passout', 'pass:secret'], pki.server.key);
    for (const type of [Context, Connection]) {
      for (const member of MEMBERS.get(type)) {
        withInstance(type, (target) => {
          let reached = false;
          target.setDefaultPasswdCallback(() => {
            tolerate(() => callWell(member, target), member.label);
            reached = true;
            return 'secret';
          });
          tolerate(() => target.usePrivateKey(key), member.label);
          assert.ok(reached);
        });
      }
    }
  });

  for (const [name, version] of VERSIONS) {
    for (const entry of CALLBACKS) {
      const [side, setter] = entry;

      describe(`inside the ${side}'s ${setter} callback on ${name}`, () => {
        /** Runs a handshake, and `inside` at the callback's nth call. Gives the number of calls and what was thrown. */
        function run(nth, inside) {
          let calls = 0;
          let problem;
          const both = scenario(entry, version, (...given) => {
            if (calls++ !== nth) return;
            try {
              inside(...given);
            } catch (error) {
              throw (problem = error);
            }
          });
          const thrown = pump(both);
          return { ...both, calls, problem, thrown };
        }

        function misuse(nth, pick) {
          const { problem, thrown, client, server } = run(nth, (connection, last) => {
            const session = last instanceof Session ? last : connection.session;
            const targets = [connection, connection.context, session, connection.rbio, connection.wbio];
            if (last instanceof VerifyContext) targets.unshift(last);
            for (const target of targets.filter(Boolean)) {
              for (const member of pick(MEMBERS.get(target.constructor))) {
                tolerate(() => callWell(member, target), member.label);
              }
            }
          });
          assert.ifError(problem);
          for (const error of Object.values(thrown)) tolerate(() => assert.fail(error), 'the handshake');
          for (const connection of [client, server]) connection.close();
        }

        let calls;
        before(() => {
          const undisturbed = run(-1);
          assert.deepEqual(undisturbed.thrown, {});
          assert.ok((calls = undisturbed.calls) > 0, 'the callback never ran');
        });

        it('survives every member', () => {
          // One member's change can end the handshake before another's has had its effect, so the groups vary.
          const groups = 3;
          for (let nth = 0; nth < Math.max(calls, groups); nth++) {
            const inGroup = (member, index) => !closes(member) && index % groups === nth % groups;
            misuse(nth % calls, (members) => members.filter(inGroup));
          }
          misuse(calls - 1, (members) => members.filter((member) => !closes(member)));
        });

        it('refuses I/O, and goes on', () => {
          const { thrown } = run(calls >> 1, (connection) => {
            for (const io of ['doHandshake', 'connect', 'accept', 'read', 'peek', 'shutdown', 'clear', 'renegotiate']) {
              assert.throws(() => connection[io](), { code: 'ERR_LIBSSL_BUSY' }, io);
            }
            assert.throws(() => connection.write('x'), { code: 'ERR_LIBSSL_BUSY' });
          });
          assert.deepEqual(thrown, {});
        });

        it('passes on what it throws, then and later', () => {
          for (const [nth, value] of [
            [0, new Error('from the callback')],
            [calls - 1, undefined],
          ]) {
            const both = run(nth, () => {
              throw value;
            });
            assert.ok(side in both.thrown && both.thrown[side] === value);
            assert.throws(
              () => both[side].write('x'),
              (again) => again === value,
            );
          }
        });

        it('survives closing everything and a collection', () => {
          const { thrown } = run(calls >> 1, (connection) => {
            for (const handle of [connection.context, connection.rbio, connection.wbio, connection]) handle.close();
            globalThis.gc();
          });
          assert.equal(thrown[side].code, 'ERR_LIBSSL_CALLBACK_FAILED');
        });
      });
    }
  }

  it('leaves nothing that the collector trips over', collect);
});
