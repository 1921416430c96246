'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { assertServes, itServesOnEveryNode } = require('./serving');
const { checkout, install, installedTarball, nodeBinary, packageIn, run, tarball } = require('./workspace');

const PREBUILD = `prebuilds/linux-${process.arch}/libssl_shared.node`;
const NO_COMPILER = { CC: '/nonexistent/cc', CXX: '/nonexistent/c++' };

describe('the tarball', () => {
  it('holds what users need and nothing else', () => {
    const files = run(checkout, ['tar', '--list', '--file', tarball()])
      .trim()
      .split('\n')
      .map((name) => name.replace('package/', ''));
    const allowed = [
      /^(package\.json|README\.md|LICENSE|binding\.gyp)$/,
      /^dist\/.*\.(m?js|d\.m?ts)$/,
      /^native\/.*\.(cc|h)$/,
      /^prebuilds\/linux-\w+\/libssl_shared\.node$/,
      /^scripts\/(build-addon|install|link-headers|lib\/(addon|run|system))\.js$/,
    ];
    const strays = files.filter((file) => !allowed.some((pattern) => pattern.test(file)));
    assert.deepEqual(strays, []);
    for (const file of ['README.md', 'LICENSE', PREBUILD]) assert.ok(files.includes(file), file);
  });

  it('has a stripped prebuild that needs libssl.so.3 and nothing of V8 or Node but Node-API and libuv', () => {
    const readelf = (...args) => run(packageIn(installedTarball()), ['readelf', '--wide', ...args, PREBUILD]);
    assert.match(readelf('--dynamic'), /NEEDED.*\[libssl\.so\.3\]/);
    assert.doesNotMatch(readelf('--sections'), /\.symtab|\.debug_/);
    assert.doesNotMatch(readelf('--dyn-syms', '--demangle'), /\b(v8|node)::/);
  });

  describe('installed with --ignore-scripts', () => {
    itServesOnEveryNode(installedTarball, (major) => [nodeBinary(major)], PREBUILD);

    it('exports the same to require and to import', () => {
      run(installedTarball(), [process.execPath, 'same-exports.mjs']);
    });

    it('provides the node-libssl command', () => {
      assert.match(run(installedTarball(), ['node_modules/.bin/node-libssl', 'doctor']), /libssl\.so\.3/);
    });
  });

  describe('installed with scripts', () => {
    it('compiles nothing where the prebuild fits', () => {
      const project = install(['--ignore-scripts=false', tarball()], NO_COMPILER);
      assert.ok(!fs.existsSync(path.join(packageIn(project), 'build')));
      assertServes(project, [process.execPath], PREBUILD);
    });

    it('compiles the static linkage when NODE_LIBSSL_LINKAGE asks for it', () => {
      const project = install(['--ignore-scripts=false', tarball()], { NODE_LIBSSL_LINKAGE: 'static' });
      assertServes(project, [process.execPath], 'build/Release/libssl_static.node');
    });
  });
});
