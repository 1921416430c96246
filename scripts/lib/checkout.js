// Takes a checkout, even a fresh clone, to the point where it runs.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { dependencies, devDependencies } = require('../../package.json');
const { buildAddon } = require('./addon');
const { writeEsmEntries } = require('./esm-entries');
const { linkRooms } = require('./link-rooms');
const { root, run } = require('./run');
const { TOOLCHAIN, requireSystem } = require('./system');

function installDependencies() {
  const names = Object.keys({ ...dependencies, ...devDependencies });
  if (names.every((name) => fs.existsSync(path.join(root, 'node_modules', name)))) return;
  run('npm', ['ci', '--ignore-scripts', '--include=dev']);
}

function compileTypeScript() {
  // The record of what was compiled lives in dist/, so that it cannot outlive the files it describes.
  // A git URL is compiled on Windows too, where node_modules/.bin holds shell scripts.
  const tsc = path.join(root, 'node_modules/typescript/bin/tsc');
  run(process.execPath, [tsc, '--incremental', '--tsBuildInfoFile', 'dist/.compiled/.tsbuildinfo']);
  linkRooms();
  writeEsmEntries();
}

/** Installs and builds whatever is missing or stale. `alsoRequired` names system packages that the caller needs. */
function buildCheckout(alsoRequired = []) {
  requireSystem([...TOOLCHAIN, ...alsoRequired]);
  installDependencies();
  buildAddon();
  compileTypeScript();
}

module.exports = { buildCheckout, compileTypeScript, installDependencies };
