'use strict';

const { execFile } = require('node:child_process');
const { bin } = require('../../package.json');

const COMMAND = require.resolve(`../../${bin['node-libssl']}`);

/** Runs the command without blocking this process, whose servers it may be talking to. */
function cli(args, env = {}, cwd = undefined) {
  return new Promise((resolve) => {
    execFile(process.execPath, [COMMAND, ...args], { cwd, env: { ...process.env, ...env } }, (error, stdout, stderr) =>
      resolve({ status: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

module.exports = { cli };
