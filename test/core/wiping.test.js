'use strict';

const assert = require('node:assert/strict');
const { createPrivateKey, randomBytes } = require('node:crypto');
const { inChild } = require('../support/child');
const { openssl, pki, tempFile } = require('../support/pki');

// Loads a key, and searches its own memory for each secret. The secrets come as hex, and only their first halves are
// ever decoded, so that the search leaves no copy of its own.
function loadAndSearch(keyFile, passphraseFile, secrets) {
  const fs = require('node:fs');
  const { Context } = require('node-libssl');
  const memory = fs.openSync('/proc/self/mem', 'r');
  const window = Buffer.alloc(1 << 20);

  function isInMemory(hex) {
    const half = Buffer.from(hex.slice(0, hex.length / 2), 'hex');
    for (const [, from, to] of fs.readFileSync('/proc/self/maps', 'latin1').matchAll(/^(\w+)-(\w+) rw-p/gm)) {
      const end = parseInt(to, 16);
      for (let start = parseInt(from, 16); start < end; start += window.length - hex.length) {
        let size = 0;
        try {
          size = fs.readSync(memory, window, 0, Math.min(window.length, end - start), start);
        } catch {
          // It has been unmapped meanwhile.
        }
        const seen = window.subarray(0, size);
        let at = seen.indexOf(half);
        while (at >= 0 && seen.toString('hex', at, at + hex.length / 2) !== hex) at = seen.indexOf(half, at + 1);
        window.fill(0);
        if (at >= 0) return true;
      }
    }
    return false;
  }

  const passphrase = Buffer.alloc(fs.statSync(passphraseFile).size);
  fs.readSync(fs.openSync(passphraseFile, 'r'), passphrase);
  const context = new Context();
  context.usePrivateKeyFile(keyFile, passphrase);
  const control = isInMemory(secrets[0]);
  passphrase.fill(0);
  console.log(JSON.stringify({ control, found: secrets.map(isInMemory) }));
  context.close();
}

describe('after a key has been loaded', () => {
  const forms = {
    'PKCS#8': () => ['pkcs8', '-topk8', '-in', pki.server.keyFile],
    'PKCS#12': () => ['pkcs12', '-export', '-inkey', pki.server.keyFile, '-in', pki.server.certFile],
  };
  for (const [form, command] of Object.entries(forms)) {
    it(`from ${form}, neither its passphrase nor its decrypted encoding is in memory`, function () {
      // A sanitizer maps terabytes, and Node's own use of a shared OpenSSL rules out the wiping allocator.
      if (process.env.NODE_LIBSSL_SANITIZER || process.config.variables.node_shared_openssl) this.skip();
      const passphrase = Buffer.from(randomBytes(32).toString('hex'));
      const passphraseFile = tempFile('passphrase', passphrase);
      const keyFile = tempFile('key', openssl([...command(), '-passout', `file:${passphraseFile}`]));
      const scalar = Buffer.from(createPrivateKey(pki.server.key).export({ format: 'jwk' }).d, 'base64url');
      // The ends, since an allocator overwrites the start of what is freed.
      const secrets = [passphrase, scalar].map((secret) => secret.subarray(-16).toString('hex'));
      const result = JSON.parse(inChild(loadAndSearch, [keyFile, passphraseFile, secrets]));
      assert.deepEqual(result, { control: true, found: [false, false] });
    });
  }
});
