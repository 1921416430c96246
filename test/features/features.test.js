'use strict';

const assert = require('node:assert/strict');
const { Connection, Context, connect, library, listen, wrap } = require('node-libssl');
const http2 = require('node-libssl/http2');
const https = require('node-libssl/https');
const tls = require('node-libssl/tls');
const { cli } = require('../cli/run');
const { NEEDED } = require('../support/needs');
const { pki } = require('../support/pki');
const { HOST, cleanUp, duplexPair, own } = require('../support/sockets');

const isAtLeast = (version) => library.version.localeCompare(version, 'en', { numeric: true }) >= 0;

describe('library.features', () => {
  it('has nothing that came after this version, and all that this system must have', () => {
    const since = { postQuantum: '3.5', certificateCompression: '3.2', ech: '4.0' };
    assert.deepEqual(Object.keys(library.features), Object.keys(since));
    for (const [name, value] of Object.entries(library.features)) {
      assert.equal(value, isAtLeast(since[name]) && (NEEDED.includes(name) || Boolean(value)), name);
    }
  });

  it('agrees with what a context takes', () => {
    const use = () => new Context().setGroupsList('X25519MLKEM768');
    if (library.features.postQuantum) use();
    else assert.throws(use, { code: 'ERR_LIBSSL_UNSUPPORTED_OPTION' });
    assert.equal(tls.getCertificateCompressionAlgorithms().length > 0, library.features.certificateCompression);
  });

  it('is printed by doctor', async () => {
    const [text, json] = await Promise.all([cli(['doctor']), cli(['doctor', '--json'])]);
    assert.deepEqual(JSON.parse(json.stdout).library.features, library.features);
    for (const [name, value] of Object.entries(library.features)) {
      assert.match(text.stdout, RegExp(`^(Features)? +${name}: ${value ? 'yes' : 'no \\(needs OpenSSL \\d'}`, 'm'));
    }
  });
});

describe('an option for a newer library', () => {
  afterEach(cleanUp);

  const credentials = () => ({ key: pki.server.key, cert: pki.server.cert });
  // Each is refused before anything connects.
  const NOWHERE = { host: HOST, port: 1 };
  const WAYS_IN = {
    'listen()': async (options) => own(await listen({ host: HOST, port: 0, ...credentials(), ...options })),
    'listen() with a context': async (options) => {
      const { context } = tls.createSecureContext(credentials());
      own(await listen({ host: HOST, port: 0, context, ...options }));
    },
    'connect()': (options) => connect({ ...NOWHERE, ...options }),
    'wrap()': (options) => wrap(duplexPair()[0], { host: 'localhost', ...options }),
    'tls.createSecureContext()': (options) => tls.createSecureContext(options),
    'tls.createServer()': (options) => tls.createServer(options),
    'tls.connect()': (options) => own(tls.connect({ ...NOWHERE, ...options })),
    'setSecureContext()': (options) => tls.createServer().setSecureContext(options),
    'addContext()': (options) => tls.createServer().addContext('a.test', options),
    'https.createServer()': (options) => https.createServer(options),
    'https.get()': (options) => own(https.get({ ...NOWHERE, agent: false, ...options })),
    'http2.createSecureServer()': (options) => http2.createSecureServer(options),
    'http2.connect()': (options) => own(http2.connect(`https://${HOST}:1`, options)),
  };

  for (const [name, use] of Object.entries(WAYS_IN)) {
    it(`is checked by ${name}`, async () => {
      const refuses = (options, code, message) => assert.rejects(async () => use(options), { code, message });
      const compressing = (certificateCompression, ...rest) => refuses({ certificateCompression }, ...rest);
      await compressing('zlib', 'ERR_INVALID_ARG_TYPE', /options\.certificateCompression/);
      await compressing(['zlib', 'gzip'], 'ERR_INVALID_ARG_VALUE', /options\.certificateCompression\[1\]/);
      await compressing(['zlib', 'zlib'], 'ERR_INVALID_ARG_VALUE', /options\.certificateCompression.*twice/);

      const present = tls.getCertificateCompressionAlgorithms();
      for (const absent of ['zlib', 'brotli', 'zstd'].filter((each) => !present.includes(each))) {
        const message = RegExp(`certificateCompression needs OpenSSL 3\\.2 .*${present.length ? absent : ''}`);
        await compressing([...present, absent], 'ERR_LIBSSL_UNSUPPORTED_OPTION', message);
      }
      if (present.length) {
        await refuses({ certificateCompression: present, maxVersion: 'TLSv1.2' }, 'ERR_INVALID_ARG_VALUE', /TLSv1\.3/);
      }
      if (!library.features.postQuantum) {
        const message = /options\.ecdhCurve.* needs OpenSSL 3\.5/;
        await refuses({ ecdhCurve: 'X25519MLKEM768:X25519' }, 'ERR_LIBSSL_UNSUPPORTED_OPTION', message);
      }
    });
  }

  it('is checked by a context and a connection', () => {
    for (const target of [new Context(), new Connection(new Context())]) {
      target.setCertCompPreference([]);
      assert.throws(() => target.setCertCompPreference([1]), { code: 'ERR_INVALID_ARG_VALUE' });
      if (library.features.certificateCompression) continue;
      assert.throws(() => target.setCertCompPreference(['zlib']), { code: 'ERR_LIBSSL_UNSUPPORTED_OPTION' });
    }
  });
});
