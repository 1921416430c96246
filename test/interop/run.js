'use strict';

// Runs the interoperability tests against the built library. Arguments go to mocha: `run.js --grep PostgreSQL`.

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { PROGRAMS, locate } = require('./support/programs');

function runOrExit(command, args) {
  const { status, error } = spawnSync(command, args, { cwd: __dirname, stdio: 'inherit' });
  if (error) throw error;
  if (status !== 0) process.exit(status ?? 1);
}

const missing = Object.keys(PROGRAMS).filter((name) => !locate(name));
if (missing.length > 0) {
  const packages = new Set(missing.map((name) => PROGRAMS[name]));
  console.error(`The interoperability tests need programs that are not installed: ${missing.join(', ')}.`);
  console.error(`On Debian: apt-get install ${[...packages].join(' ')}`);
  process.exit(1);
}

// npm writes this file last, so it is absent after an interrupted install and old after a change of lock file.
const modified = (file) => fs.statSync(path.join(__dirname, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;
if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  runOrExit('npm', ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund']);
}

runOrExit(process.execPath, [
  require.resolve('mocha/bin/mocha.js'),
  ...['--no-config', '--no-package', '--exit', '--timeout', '30000', '--slow', '5000'],
  ...['--require', './support/product.js', '--require', './support/cleanup.js'],
  ...process.argv.slice(2),
  '*.test.js',
]);
