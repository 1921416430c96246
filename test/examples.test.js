'use strict';

const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { library } = require('node-libssl');

const folder = path.join(__dirname, '../examples');

// Every example must exit with 0. Those listed here must also print these, in this order.
const OUTPUT = {
  'certificate-on-demand.js': ['/public: anybody', 'the server trusts CN=example-ca', '/admin: CN=client'],
  'client-hello.js': ['localhost offers h2', 'admitted', 'unknown.test offers h2', 'refused: ERR_SSL_'],
  'early-data.js': ['early data: ping', 'accepted: true', 'accepted: false'],
  'encrypted-hello.js': library.features.ech
    ? ['on the wire: localhost', 'served as hidden.test, ECH true', 'ERR_TLS_ECH_REJECTED', 'hidden.test, ECH true']
    : ['has no Encrypted Client Hello'],
  'encrypted-key.js': ['ERR_CREDENTIAL_PASSPHRASE_REQUIRED', 'asked for the passphrase', 'echoed: hello'],
  'in-memory-handshake.js': ['client -> server', 'agreed on TLSv1.', 'server read: hello', 'closed cleanly'],
  'key-pinning.js': ['right pin: connected', 'wrong pin: ERR_TLS_PEER_REFUSED'],
  'key-uri.js': ['providers:', 'base', 'FIPS mode:', 'served with the key at file:'],
  'metrics.js': [
    'tls_connections{state="handshaking"} 0',
    'tls_handshakes_total{kind="full"} 1',
    'tls_handshakes_total{kind="resumed"} 1',
    'tls_handshake_failures_total{code="ERR_SSL_HTTP_REQUEST"} 1',
    'tls_handshake_seconds_count{version="TLSv1.3"} 2',
  ],
  'server-fleet.js': ['by ticket, across a rotation: resumed', 'by store: resumed', 'reload failed', 'still serving'],
  'session-file.js': ['full handshake', 'resumed'],
  'trace-handshake.js': [
    'SSL_connect:before SSL initialization',
    'SSL_connect:SSLv3/TLS write client hello',
    'SSL_connect:SSLv3/TLS read finished',
    'SSL3 alert write:warning:close notify',
    'SSL3 alert read:warning:close notify',
  ],
  'verify-callback.js': [
    'depth 1: CN=example-ca: ok',
    'depth 0: CN=localhost: ok',
    'connected: ok',
    'depth 1: CN=example-ca: certificate chain too long',
    'refused: certificate verify failed',
    'connected: certificate chain too long',
  ],
};

describe('examples', () => {
  const present = fs.readdirSync(folder).filter((name) => name.endsWith('.js'));
  for (const name of new Set([...present, ...Object.keys(OUTPUT)])) {
    it(name, function () {
      // Mocha cannot interrupt a synchronous wait, so an example that hangs is ended here.
      const options = { encoding: 'utf8', timeout: this.timeout() };
      const { status, stdout, stderr } = spawnSync(process.execPath, [path.join(folder, name)], options);
      assert.equal(status, 0, stdout + stderr);
      let position = 0;
      for (const expected of OUTPUT[name] ?? []) {
        position = stdout.indexOf(expected, position);
        assert.notEqual(position, -1, `"${expected}" is missing or out of order in:\n${stdout}`);
      }
    });
  }
});
