'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const http2 = require('node-libssl/http2');
const https = require('node-libssl/https');
const libssl = require('node-libssl');
const tls = require('node-libssl/tls');
const { cli } = require('../cli/run');
const { describeEch, echKey, vector } = require('../support/ech');
const { clientContext } = require('../support/pair');
const { tempFolder } = require('../support/pki');
const {
  APIS,
  addressOf,
  cleanUp,
  duplexPair,
  HOST,
  own,
  securePair,
  serve,
  tlsOptions,
} = require('../support/sockets');
const { warningsOf } = require('../support/warnings');

const { Connection, EchStore, library } = libssl;

/** Each way to give a client or a server its options. */
async function waysIn() {
  const [promised, dropIn] = [await serve('promise'), await serve('tls')];
  const address = addressOf(dropIn);
  return {
    echConfigList: [
      (options) => libssl.connect({ ...address, ...options }),
      (options) => libssl.wrap(duplexPair()[0], { host: HOST, ...options }),
      (options) => tls.connect({ ...address, ...options }),
      (options) => new tls.TLSSocket(duplexPair()[0], options),
      (options) => https.get({ ...address, ...options, agent: false }),
      (options) => http2.connect(`https://${HOST}:${address.port}`, options),
    ],
    echKeys: [
      (options) => serve('promise', options),
      (options) => libssl.wrap(duplexPair()[0], { isServer: true, ...tlsOptions(true, options) }),
      (options) => promised.reload(options),
      (options) => dropIn.setSecureContext(tlsOptions(true, options)),
      ...[tls.createServer, https.createServer, http2.createSecureServer].map(
        (create) => (options) => create(tlsOptions(true, options)),
      ),
    ],
  };
}

async function refusedEverywhere(name, value, expected) {
  for (const use of (await waysIn())[name])
    await assert.rejects(async () => own(await use({ [name]: value })), expected);
}

describe('Encrypted Client Hello, when it is not asked for', () => {
  afterEach(cleanUp);

  for (const api of APIS) {
    it(`is not accepted, in the ${api} API`, async () => {
      const { client, server } = await securePair({ api, client: { echConfigList: null }, server: { echKeys: null } });
      assert.deepEqual([client.echAccepted, server.echAccepted, client.ssl.echAccepted], [false, false, false]);
      assert.equal(client.ssl.echRetryConfig, undefined);
    });
  }

  it('is not taken where it would have no effect', async () => {
    const { pem, list } = echKey();
    await assert.rejects(serve('promise', { echConfigList: list }), { message: /echConfigList.*only for a client/ });
    await assert.rejects(libssl.connect({ port: 1, echKeys: pem }), { message: /echKeys.*only for a server/ });
    const warnings = await warningsOf(() => tls.createSecureContext({ echKeys: pem, echConfigList: list }));
    assert.deepEqual(
      warnings.map(({ message }) => /ignores options\.(\w+)/.exec(message)[1]),
      ['echConfigList', 'echKeys'],
    );
  });
});

(library.features.ech ? describe.skip : describe)('Encrypted Client Hello, on a library without it', () => {
  afterEach(cleanUp);
  const refusal = (name) => ({ code: 'ERR_LIBSSL_UNSUPPORTED_OPTION', message: new RegExp(`${name}.* OpenSSL 4\\.0`) });

  it('refuses each option in every API', async () => {
    const { pem, list } = echKey();
    await refusedEverywhere('echKeys', pem, refusal('options.echKeys'));
    await refusedEverywhere('echConfigList', list, refusal('options.echConfigList'));
    await refusedEverywhere('echConfigList', '', refusal('options.echConfigList'));
  });

  it('refuses the members of the core', () => {
    const connection = new Connection(clientContext());
    assert.throws(() => new EchStore(), refusal('EchStore'));
    assert.throws(() => EchStore.newConfig('public.test'), refusal('newConfig'));
    assert.throws(() => connection.setEchConfigList(echKey().list), refusal('setEchConfigList'));
  });

  it('has ech-keygen say so, and write nothing', async () => {
    const folder = tempFolder();
    const { status, stdout } = await cli(['ech-keygen', 'public.test', '--out', `${folder}/key.pem`, '--json']);
    assert.equal(status, 1);
    assert.equal(JSON.parse(stdout).failure.code, 'ERR_LIBSSL_UNSUPPORTED_OPTION');
    assert.deepEqual(fs.readdirSync(folder), []);
  });
});

describeEch('Encrypted Client Hello, with bad input', () => {
  afterEach(cleanUp);
  const [good, other] = [echKey(), echKey()];
  const encrypted = good.privateKey.export({ type: 'pkcs8', format: 'pem', cipher: 'aes-128-cbc', passphrase: 'abcd' });

  for (const [title, keys, message] of [
    ['an empty key', '', /options.echKeys is empty/],
    ['an empty list of keys', [], /options.echKeys is empty/],
    ['a configuration without its key', good.block, /options.echKeys must be PEM/],
    ['a key without its configuration', good.pem.replace(good.block, ''), /options.echKeys must be PEM/],
    ['a second key that is cut short', [good.pem, other.pem.slice(0, -30)], /options.echKeys\[1\] must be PEM/],
    ['the same in one file', good.pem + other.pem.slice(0, -30), /options.echKeys must be PEM/],
    ["another key's configuration", good.pem.replace(good.block, other.block), /options.echKeys has a private key/],
    ['a damaged key', good.pem.replace('\nMC4', '\nMD4'), /options.echKeys has a private key/],
    ['an encrypted key', encrypted + good.block, /options.echKeys has a private key/],
    ['a damaged configuration', good.pem.replace(/(ECHCONFIG-+\n)..../, '$1'), /options.echKeys has a damaged/],
    ['a key for an unknown cipher', echKey({ aead: 99 }).pem, /options.echKeys has an ECHCONFIG that/],
  ]) {
    it(`refuses ${title}`, () => refusedEverywhere('echKeys', keys, { code: 'ERR_TLS_ECH_INVALID_KEY', message }));
  }

  for (const [title, list, kind] of [
    ['an empty string', '', 'INVALID'],
    ['a list of nothing', vector(), 'INVALID'],
    ['text that is not base64', `ech="${good.list.toString('base64')}"`, 'INVALID'],
    ['bytes after the list', Buffer.concat([good.list, Buffer.of(0)]), 'INVALID'],
    ['a public key of the wrong size', echKey({ cut: 1 }).list, 'INVALID'],
    ['only an unknown version', echKey({ version: 0xfe0a }).list.toString('base64'), 'UNSUPPORTED'],
    ['only an unknown cipher', echKey({ aead: 99 }).list, 'UNSUPPORTED'],
    ['only a mandatory extension', echKey({ extensions: [0x8123] }).list, 'UNSUPPORTED'],
  ]) {
    const expected = { code: `ERR_TLS_ECH_${kind}_CONFIG`, message: /^options.echConfigList/ };
    it(`refuses ${title} as a list`, () => refusedEverywhere('echConfigList', list, expected));
  }

  it('refuses a list that is cut anywhere', () => {
    const connection = new Connection(clientContext());
    for (let size = 0; size < good.config.length; size++) {
      for (const list of [good.list.subarray(0, size), vector(good.config.subarray(0, size))]) {
        assert.throws(() => connection.setEchConfigList(list), { code: 'ERR_TLS_ECH_INVALID_CONFIG' });
      }
    }
  });

  it('refuses other types', async () => {
    for (const name of ['echKeys', 'echConfigList']) {
      await refusedEverywhere(name, false, { code: 'ERR_INVALID_ARG_TYPE', message: new RegExp(name) });
    }
  });

  it('refuses a client that may not speak TLS 1.3', async () => {
    for (const use of (await waysIn()).echConfigList) {
      await assert.rejects(async () => use({ echConfigList: good.list, maxVersion: 'TLSv1.2' }), {
        code: 'ERR_INVALID_ARG_VALUE',
        message: /echConfigList.*TLS 1\.3/,
      });
    }
  });
});
