'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { checkout, install, installedTarball, packageIn, run, tarball } = require('./workspace');

const tool = (name) => path.join(checkout, 'node_modules/.bin', name);

function typeRoot(major) {
  const project = major === 20 ? checkout : install(['--ignore-scripts', `@types/node@${major}`]);
  return path.join(project, 'node_modules/@types');
}

/** All that is published, so that a mention of typings/ or of a stripped member fails even where no import leads. */
function declarations(project) {
  const dist = path.join(packageIn(project), 'dist');
  const names = fs.readdirSync(dist, { recursive: true }).filter((name) => /\.d\.m?ts$/.test(name));
  return names.map((name) => path.join(dist, name));
}

describe('the published types and manifest', () => {
  for (const [major, module, extensions] of [
    [20, 'nodenext', ['cts', 'mts']],
    [24, 'nodenext', ['cts', 'mts']],
    [20, 'preserve', ['ts']],
  ]) {
    it(`compile in a strict consumer of every entry point, with @types/node ${major} and --module ${module}`, () => {
      const project = installedTarball();
      const files = extensions.map((extension) => `program.${extension}`);
      for (const file of files) fs.copyFileSync(path.join(project, 'consumer.ts'), path.join(project, file));
      const options = ['--noEmit', '--strict', '--target', 'es2022', '--module', module];
      const types = ['--types', 'node', '--typeRoots', typeRoot(major)];
      run(project, [tool('tsc'), ...options, ...types, ...files, ...declarations(project)]);
    });
  }

  it('pass publint', () => {
    run(checkout, [tool('publint'), 'run', '--strict', tarball()]);
  });

  it('pass @arethetypeswrong/cli', () => {
    run(checkout, [tool('attw'), '--no-definitely-typed', tarball()]);
  });
});
