// npm run prebuild [-- --arch arm64]: a stripped addon on the shared linkage in prebuilds/, for the tarball.
'use strict';

const fs = require('node:fs');
const { parseArgs } = require('node:util');
const { gypEnvironment, stageFolder } = require('./lib/addon');
const { crossEnvironment } = require('./lib/arm64');
const { installDependencies } = require('./lib/checkout');
const { ScriptError, main, root, runTool } = require('./lib/run');
const { TOOLCHAIN, requireSystem } = require('./lib/system');

// npm also runs a script named "prebuild" ahead of "build", with the same environment. Only npm's own command line
// tells the two apart; package.json starts this script with `exec`, so that npm is its parent.
function isHookOfBuild() {
  const words = fs.readFileSync(`/proc/${process.ppid}/cmdline`, 'utf8').split(/[\0 ]/);
  return process.env.npm_lifecycle_event === 'prebuild' && !words.includes('prebuild');
}

main((args) => {
  if (isHookOfBuild()) return;
  const { arch } = parseArgs({ args, options: { arch: { type: 'string', default: process.arch } } }).values;
  if (arch !== process.arch && arch !== 'arm64') throw new ScriptError(`Cannot build for ${arch} on ${process.arch}.`);
  requireSystem(TOOLCHAIN);
  installDependencies();

  const env = {
    ...gypEnvironment(),
    ...(arch === process.arch ? {} : crossEnvironment()),
    NODE_LIBSSL_LINKAGE: 'shared',
    npm_config_loglevel: 'error',
  };
  const options = ['--napi', '--strip', '--name=libssl_shared', `--arch=${arch}`, `--target=${process.versions.node}`];
  runTool('prebuildify', [...options, `--cwd=${stageFolder(`prebuild-${arch}`)}`, `--out=${root}`], { env });
  console.log(`Built prebuilds/linux-${arch}/libssl_shared.node`);
});
