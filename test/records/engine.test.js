'use strict';

// A system whose configuration gives ciphers to an ENGINE. EVP then ignores OSSL_PARAMs, so a tag in one goes unchecked.

const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const path = require('node:path');
const { library } = require('node-libssl');
const { inChild } = require('../support/child');
const { needs } = require('../support/needs');
const { tempFile } = require('../support/pki');

const SOURCE = path.join(__dirname, 'fixtures/engine.c');
// Without the environment, which can preload a sanitizer.
const gcc = (...args) => spawnSync('gcc', [...args, SOURCE], { env: { PATH: process.env.PATH }, encoding: 'utf8' });

describe('direct records beside an ENGINE', () => {
  // The engine is compiled for the system's library, and OpenSSL 4 has none.
  needs('engines', () => library.linkage === 'shared' && library.version.startsWith('3.') && gcc('-M').status === 0);

  let env;
  before(() => {
    const file = tempFile('engine.so', '');
    const { status, stderr } = gcc('-shared', '-fPIC', '-o', file);
    assert.equal(status, 0, stderr);
    const lines = ['openssl_conf = init', '[init]', 'engines = engines', '[engines]', 'test = test', '[test]'];
    lines.push(`dynamic_path = ${file}`, 'default_algorithms = CIPHERS');
    env = { OPENSSL_CONF: tempFile('openssl.cnf', lines.join('\n')) };
  });

  it("leave a connection on libssl if its cipher is the engine's", () => {
    const main = async () => {
      const { SUITES, rawClient } = require('./test/support/records');
      for (const suite of Object.keys(SUITES)) {
        const { socket } = await rawClient({ suite, directRecords: true });
        console.log(suite, socket.directRecords);
        socket.destroy();
      }
    };
    assert.deepEqual(inChild(main, [], env).split('\n'), [
      'TLS_AES_128_GCM_SHA256 false',
      'TLS_AES_256_GCM_SHA384 true',
      'TLS_CHACHA20_POLY1305_SHA256 false',
    ]);
  });

  // As for a socket that took over before the engine was registered.
  it('still check every tag', () => {
    const main = () => {
      // The first context loads the texts that the codes come from.
      new (require('node-libssl').Context)().close();
      const { addon } = require('./dist/rooms')('core/addon');
      const { DATA, Keys, SUITES } = require('./test/support/records');
      for (const suite of ['TLS_AES_128_GCM_SHA256', 'TLS_CHACHA20_POLY1305_SHA256']) {
        const [theirs, ours] = [Buffer.alloc(32, 1), Buffer.alloc(32, 2)];
        const record = new Keys(suite, theirs).seal(DATA, 'sound');
        const echo = () => addon.direct.replay(SUITES[suite].id, theirs, 0n, ours, 0n, record).sent;
        console.log(String(new Keys(suite, ours).openAll(echo())[0].content));
        record[5] ^= 1;
        assert.throws(echo, { code: 'ERR_SSL_DECRYPTION_FAILED_OR_BAD_RECORD_MAC' });
      }
    };
    assert.equal(inChild(main, [], env), 'sound\nsound');
  });
});
