'use strict';

// Keys in a SoftHSM token, through the PKCS#11 provider. A provider stays for the life of a process, so ours is a child.

const assert = require('node:assert/strict');
const { readFileSync } = require('node:fs');
const { connect, library } = require('node-libssl');
const { needs } = require('../support/needs');
const { demanding, sClient, sServer } = require('../support/peers');
const { pki, tempFile } = require('../support/pki');
const { cleanUp, start } = require('../support/sockets');
const { DRIVER, PIN, hasProvider, hasSoftHsm, softToken } = require('../support/token');

const uriOf = (label, token = 'web') => `pkcs11:token=${token};object=${label}`;

/** Starts a server for each of the options, prints the ports, and stops when its input ends. */
async function serveAll(list) {
  const { once } = require('node:events');
  const { library, listen } = require('node-libssl');
  library.loadProvider('pkcs11');
  const servers = [];
  for (const { api, ...options } of list) {
    const address = { host: '127.0.0.1', port: 0 };
    const server =
      api === 'tls'
        ? require('node-libssl/tls').createServer(options).listen(address)
        : await listen({ ...address, ...options });
    if (!server.listening) await once(server, 'listening');
    const { cert, privateKeyUri, passphrase } = options;
    // One is reloaded, and the other has the key in the context for a name too.
    if (api === 'promise') server.reload({ cert, privateKeyUri, passphrase });
    else server.addContext('localhost', { cert, privateKeyUri, passphrase });
    server.on('tlsClientError', (error) => console.error(error));
    servers.push(
      server.on('secureConnection', (socket) =>
        socket
          .on('error', () => {})
          .resume()
          .end('hello'),
      ),
    );
  }
  console.log(JSON.stringify(servers.map((server) => server.address().port)));
  await once(process.stdin.resume(), 'end');
  for (const server of servers) server.close();
}

/** Prints the outcome of loading each of the options, in order. */
function loadAll(list, { withoutProvider } = {}) {
  if (!withoutProvider) require('node-libssl').library.loadProvider('pkcs11');
  const outcomes = list.map((options) => {
    try {
      require('node-libssl/tls').createSecureContext(options).context.checkPrivateKey();
      return { code: 'ok' };
    } catch (error) {
      return { code: error.code, shown: require('node:util').inspect(error, { depth: 5 }) };
    }
  });
  console.log(JSON.stringify(outcomes));
}

describe('a key in a PKCS#11 token', () => {
  needs('pkcs11', () => library.linkage === 'shared' && hasSoftHsm() && hasProvider());
  afterEach(cleanUp);

  let identities, env;
  before(() => {
    identities = { rsa: pki.rsaServer, ecdsa: pki.server };
    env = { ...softToken(identities), OPENSSL_CONF: tempFile('empty.cnf', '') };
  });

  const inToken = (label) => ({ cert: identities[label].cert, privateKeyUri: uriOf(label), passphrase: PIN });
  const run = (main, args, more) =>
    start(process.execPath, ['-e', `(${main})(...${JSON.stringify(args)})`], { ...env, ...more });

  async function finished({ child, exited }) {
    child.stdin.end();
    const { status, stdout, stderr } = await exited;
    assert.deepEqual({ status, stderr }, { status: 0, stderr: '' });
    return stdout;
  }

  for (const handshakeThreads of [0, 2]) {
    it(`serves with RSA and ECDSA on each version and API, with ${handshakeThreads} threads`, async () => {
      const list = ['rsa', 'ecdsa'].flatMap((label) =>
        ['promise', 'tls'].map((api) => ({ api, handshakeThreads, ...inToken(label) })),
      );
      const server = run(serveAll, [list]);
      const ports = JSON.parse((await server.printed(/.*\n/))[0]);
      for (const [index, port] of ports.entries()) {
        for (const version of ['-tls1_2', '-tls1_3']) {
          const output = await sClient(port, pki.ca, [version]);
          assert.match(output, index < 2 ? /^Peer signature type: rsa.pss/im : /^Peer signature type: ecdsa/im);
          assert.match(output, /hello/);
        }
      }
      const greeting = async (port) =>
        `${await (await connect({ host: '127.0.0.1', port, servername: 'localhost', ca: pki.ca.cert })).toArray()}`;
      const crowd = ports.flatMap((port) => Array(8).fill(port));
      assert.deepEqual(
        await Promise.all(crowd.map(greeting)),
        crowd.map(() => 'hello'),
      );
      await finished(server);
    });
  }

  for (const label of ['rsa', 'ecdsa']) {
    it(`proves a client to s_server with ${label}`, async () => {
      const server = await sServer(pki.server, demanding(pki.ca));
      async function visit(options) {
        const { connect, library } = require('node-libssl');
        library.loadProvider('pkcs11');
        (await connect(options)).resume().end('hello\n');
      }
      await finished(run(visit, [{ host: '127.0.0.1', port: server.port, ca: pki.ca.cert, ...inToken(label) }]));
      assert.match((await server.exited).stdout, /^subject=CN ?= ?localhost$[^]*^hello$/m);
    });
  }

  it('is found through a provider that the configuration loads', async () => {
    const providers = [
      'openssl_conf = a',
      '[a]',
      'providers = b',
      '[b]',
      'default = c',
      'pkcs11 = d',
      '[c]',
      'activate = 1',
    ];
    const pkcs11 = ['[d]', `pkcs11-module-path = ${DRIVER}`, 'activate = 1', ''];
    const more = {
      OPENSSL_CONF: tempFile('openssl.cnf', [...providers, ...pkcs11].join('\n')),
      PKCS11_PROVIDER_MODULE: undefined,
    };
    const output = await finished(run(loadAll, [[inToken('rsa')], { withoutProvider: true }], more));
    assert.deepEqual(JSON.parse(output), [{ code: 'ok' }]);
  });

  const WRONG = '975310';
  const faults = {
    'a wrong PIN': [{ passphrase: WRONG }, 'ERR_CREDENTIAL_WRONG_PASSPHRASE'],
    'a wrong PIN in the URI': [
      { passphrase: undefined, privateKeyUri: `${uriOf('rsa')}?pin-value=${WRONG}` },
      'ERR_CREDENTIAL_WRONG_PASSPHRASE',
    ],
    'no PIN': [{ passphrase: undefined }, 'ERR_CREDENTIAL_PASSPHRASE_REQUIRED'],
    'a missing token': [{ privateKeyUri: uriOf('rsa', 'absent') }, 'ERR_CREDENTIAL_URI'],
    'a missing key': [{ privateKeyUri: uriOf('absent') }, 'ERR_CREDENTIAL_URI'],
    "another certificate's key": [
      {
        get cert() {
          return pki.client.cert;
        },
        privateKeyUri: uriOf('ecdsa'),
      },
      'ERR_OSSL_X509_KEY_VALUES_MISMATCH',
    ],
  };
  for (const [what, [fault, code]] of Object.entries(faults)) {
    it(`is refused with ${what}, and loads once that is corrected`, async () => {
      const log = tempFile('provider.log', '');
      const list = [{ ...inToken('rsa'), ...fault }, inToken('rsa')];
      const output = await finished(run(loadAll, [list], { PKCS11_PROVIDER_DEBUG: `file:${log},level:2` }));
      // A token locks itself after a few wrong tries, so each load may make only one.
      assert.ok([1, 2].includes(readFileSync(log, 'latin1').match(/Calling C_Login/g).length));
      assert.deepEqual(
        JSON.parse(output).map((outcome) => outcome.code),
        [code, 'ok'],
        output,
      );
      assert.doesNotMatch(output, RegExp(`${PIN}|${WRONG}`));
    });
  }

  it('is refused without the provider, or without its driver', async () => {
    for (const child of [
      run(loadAll, [[inToken('rsa')], { withoutProvider: true }]),
      run(loadAll, [[inToken('rsa')]], { PKCS11_PROVIDER_MODULE: '/nonexistent.so' }),
    ]) {
      assert.equal(JSON.parse(await finished(child))[0].code, 'ERR_CREDENTIAL_URI');
    }
  });
});
