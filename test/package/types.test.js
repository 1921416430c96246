'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { checkout, installedTarball, run, tarball } = require('./workspace');

const tool = (name) => path.join(checkout, 'node_modules/.bin', name);

describe('the published types and manifest', () => {
  for (const [module, extensions] of [
    ['nodenext', ['cts', 'mts']],
    ['preserve', ['ts']],
  ]) {
    it(`compile in a strict consumer of every entry point, with --module ${module}`, () => {
      const project = installedTarball();
      const files = extensions.map((extension) => `program.${extension}`);
      for (const file of files) fs.copyFileSync(path.join(project, 'consumer.ts'), path.join(project, file));
      const types = ['--types', 'node', '--typeRoots', path.join(checkout, 'node_modules/@types')];
      run(project, [tool('tsc'), '--noEmit', '--strict', '--target', 'es2022', '--module', module, ...types, ...files]);
    });
  }

  it('pass publint', () => {
    run(checkout, [tool('publint'), 'run', '--strict', tarball()]);
  });

  it('pass @arethetypeswrong/cli', () => {
    run(checkout, [tool('attw'), '--no-definitely-typed', tarball()]);
  });
});
