'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { attempt, checkout, credentials, installedTarball, nodeBinary, run } = require('./workspace');

const BINDING = /binding file (\S+) \[\d+\] to (\S+) \[\d+\]: \w+ symbol `(\w+)'/g;
const OUR_FILES = /\/(libssl_shared\.node|libssl\.so\.3|libcrypto\.so\.3)$/;

function definedSymbols(library) {
  return run(checkout, ['nm', '--dynamic', '--defined-only', '--format=posix', library]).match(/^\w+/gm);
}

describe('linking', () => {
  for (const major of [20, 24]) {
    it(`binds no OpenSSL symbol to Node ${major}, whose own TLS and crypto still work`, () => {
      const project = installedTarball();
      const node = nodeBinary(major);
      const log = path.join(project, `bindings-${major}`);
      const env = { ...credentials(), LD_DEBUG: 'bindings', LD_DEBUG_OUTPUT: path.join(log, 'log') };
      fs.mkdirSync(log);
      run(project, [node, 'both-libraries.cjs'], env);

      const bindings = fs
        .readdirSync(log)
        .flatMap((name) => [...fs.readFileSync(path.join(log, name), 'utf8').matchAll(BINDING)])
        .map(([, from, to, symbol]) => ({ from, to, symbol }))
        .filter(({ from }) => OUR_FILES.test(from));
      const libraries = new Set(bindings.map(({ from }) => from).filter((file) => file.endsWith('.so.3')));
      assert.equal(libraries.size, 2);
      const openssl = new Set([...libraries].flatMap(definedSymbols));

      const intoNode = bindings.filter(({ to }) => to === node).map(({ symbol }) => symbol);
      assert.ok(intoNode.includes('napi_create_function'), 'the log must show bindings into Node');
      assert.deepEqual(
        intoNode.filter((symbol) => openssl.has(symbol)),
        [],
      );
      assert.match(bindings.find(({ symbol }) => /^SSL_CTX_new/.test(symbol)).to, /libssl\.so\.3$/);
    });
  }

  it("refuses to compile against Node's OpenSSL headers", () => {
    const nodeHeaders = path.resolve(nodeBinary(20), '../../include/node');
    const { status, stderr } = attempt(checkout, ['g++', '-E', `-I${nodeHeaders}`, 'native/ssl/openssl.h']);
    assert.notEqual(status, 0);
    assert.match(stderr, /#error "Node's bundled OpenSSL headers/);
  });
});
