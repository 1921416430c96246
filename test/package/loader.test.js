'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { assertServes } = require('./serving');
const { install, packageIn, run, tarball } = require('./workspace');

const LOAD = `
  try {
    require('node-libssl');
    console.log('{}');
  } catch ({ code, message }) {
    console.log(JSON.stringify({ code, message }));
  }`;

describe('the loader', () => {
  let project;
  let prebuild;

  const loadError = (env) => JSON.parse(run(project, [process.execPath, '-e', LOAD], env));

  beforeEach(() => {
    project = install(['--ignore-scripts', tarball()]);
    prebuild = path.join(packageIn(project), `prebuilds/linux-${process.arch}/libssl_shared.node`);
  });

  it('works in worker threads, before and beside the main thread', () => {
    const program = `
      const start = () => new (require('node:worker_threads').Worker)("require('node-libssl')", { eval: true });
      start().on('exit', () => {
        require('node-libssl');
        start();
      });`;
    run(project, [process.execPath, '-e', program]);
  });

  it('says what it looked for when there is no binary, and gives a command that builds one', () => {
    fs.rmSync(prebuild);
    const { code, message } = loadError();
    assert.equal(code, 'ERR_LIBSSL_ADDON_NOT_FOUND');
    assert.ok(message.includes(`${prebuild}: no such file`), message);

    run(project, ['sh', '-c', message.split('\n').at(-1)], { npm_config_ignore_scripts: 'true' });
    assertServes(project, [process.execPath], 'build/Release/libssl_shared.node');
  });

  it('says why a binary is unusable, which makes the install script build another', () => {
    fs.writeFileSync(prebuild, 'not a shared object'.repeat(10));
    const { code, message } = loadError();
    assert.equal(code, 'ERR_LIBSSL_ADDON_NOT_FOUND');
    assert.ok(message.includes(`${prebuild}: invalid ELF header`), message);

    run(project, ['npm', 'rebuild', '--ignore-scripts=false', 'node-libssl']);
    assertServes(project, [process.execPath], 'build/Release/libssl_shared.node');
  });

  it('names the package to install when the system has no libssl', () => {
    // Asking for a version that no system has stands in for removing the library.
    fs.writeFileSync(prebuild, fs.readFileSync(prebuild, 'latin1').replaceAll('libssl.so.3', 'libssl.so.9'), 'latin1');
    const { code, message } = loadError();
    assert.equal(code, 'ERR_LIBSSL_LIBRARY_NOT_FOUND');
    assert.match(message, /apt-get install libssl3/);
  });

  it('takes the file named by NODE_LIBSSL_ADDON, and no other', () => {
    const env = { NODE_LIBSSL_ADDON: path.join(project, 'libssl_shared.node') };
    assert.equal(loadError(env).code, 'ERR_LIBSSL_ADDON_NOT_FOUND');
    fs.renameSync(prebuild, env.NODE_LIBSSL_ADDON);
    assert.deepEqual(loadError(env), {});
  });

  it('passes on the refusal of a libssl that is already bound to Node', () => {
    // A preloaded libssl binds as it would for another addon: to the executable first.
    assert.equal(loadError({ LD_PRELOAD: 'libssl.so.3' }).code, 'ERR_LIBSSL_MIXED_BINDING');
  });
});
