'use strict';

const assert = require('node:assert/strict');
const { library } = require('node-libssl');
const { pki, tempFile } = require('../support/pki');
const { cli } = require('./run');

const NO_ADDON = { NODE_LIBSSL_ADDON: '/nonexistent/libssl_shared.node' };

describe('node-libssl doctor', () => {
  it('describes the library and shakes hands, with no other program on the PATH', async () => {
    const env = { PATH: '/nonexistent', SSL_CERT_FILE: pki.ca.certFile };
    const { status, stdout, stderr } = await cli(['doctor'], env);
    assert.equal(status, 0, stdout + stderr);
    const facts = [library.description, library.linkage, library.path, library.configFile, 'default'];
    for (const fact of [...facts, `${pki.ca.certFile} (1 certificate)`]) assert.ok(stdout.includes(fact), fact);
    assert.match(stdout, /^Handshake +ok: TLSv1\.3 with TLS_/m);
  });

  it('points out an empty trust store', async () => {
    const { stdout } = await cli(['doctor', '--json'], { SSL_CERT_FILE: '/nonexistent', SSL_CERT_DIR: '/nonexistent' });
    const { ok, trustStore, notes } = JSON.parse(stdout);
    assert.equal(ok, true);
    assert.deepEqual(trustStore[0], { path: '/nonexistent', certificates: 0, error: 'ENOENT' });
    assert.match(notes.join(), /Install ca-certificates/);
  });

  it('fails under a configuration that allows no handshake', async () => {
    const lines = ['openssl_conf = a', '[a]', 'ssl_conf = b', '[b]', 'system_default = c', '[c]'];
    const OPENSSL_CONF = tempFile('openssl.cnf', [...lines, 'MaxProtocol = TLSv1', ''].join('\n'));
    const { status, stdout } = await cli(['doctor'], { OPENSSL_CONF });
    assert.equal(status, 1);
    assert.match(stdout, /^Handshake +FAILED: .*\(ERR_SSL_/m);
  });

  it("gives the loader's advice, and no stack trace, when the addon cannot load", async () => {
    const { status, stdout, stderr } = await cli(['doctor', '--json'], NO_ADDON);
    assert.equal(status, 3);
    assert.equal(JSON.parse(stdout).failure.code, 'ERR_LIBSSL_ADDON_NOT_FOUND');
    assert.match(stderr, /^ {2}unset NODE_LIBSSL_ADDON$/m);
    assert.doesNotMatch(stderr, /^\s+at /m);
  });

  it('needs no addon for --help', async () => {
    const { status, stdout } = await cli(['doctor', '--help'], NO_ADDON);
    assert.equal(status, 0);
    assert.match(stdout, /^Usage: [^]*^Exit status:/m);
  });
});
