'use strict';

// In FIPS mode the record layer has to stay the library's.

const assert = require('node:assert/strict');
const fs = require('node:fs');
const { library } = require('node-libssl');
const { inChild } = require('../support/child');
const { needs } = require('../support/needs');
const { openssl, pki, tempFile } = require('../support/pki');

const moduleFile = () => `${/"(.*)"/.exec(openssl(['version', '-m']))[1]}/fips.so`;

async function serveOne(key, cert, ca) {
  const { connect, library, listen } = require('node-libssl');
  const server = await listen({ host: '127.0.0.1', port: 0, key, cert, ecdhCurve: 'P-256', directRecords: true });
  const client = await connect({ host: '127.0.0.1', port: server.address().port, ca, ecdhCurve: 'P-256' });
  for await (const socket of server) {
    socket.resume().end(`${library.fips} ${socket.negotiated.version} ${socket.directRecords}`);
    break;
  }
  client.end().pipe(process.stdout);
  server.close();
}

describe('direct records in FIPS mode', () => {
  needs('fips', () => library.linkage === 'shared' && fs.existsSync(moduleFile()));

  function outcomeUnder(properties) {
    const installed = tempFile('fipsmodule.cnf', '');
    openssl(['fipsinstall', '-module', moduleFile(), '-section_name', 'fips', '-out', installed]);
    const lines = ['openssl_conf = init', '[init]', 'providers = providers', 'alg_section = algorithms'];
    lines.push('[providers]', 'fips = fips', 'base = base', '[base]', 'activate = 1', '[algorithms]', ...properties);
    const OPENSSL_CONF = tempFile('openssl.cnf', [...lines, fs.readFileSync(installed)].join('\n'));
    return inChild(serveOne, [pki.server.key, pki.server.cert, pki.ca.cert], { OPENSSL_CONF });
  }

  it('leave a connection on libssl where the default properties ask for FIPS', () => {
    assert.equal(outcomeUnder(['default_properties = fips=yes']), 'true TLSv1.3 false');
  });

  it('do so too where there is no other provider of ciphers', () => {
    assert.equal(outcomeUnder([]), 'false TLSv1.3 false');
  });
});
