// Runs child processes for the scripts, and ends a script with a plain message when one fails.
'use strict';

const { spawnSync } = require('node:child_process');
const path = require('node:path');

const root = path.resolve(__dirname, '../..');

/** A failure whose message says it all, so that a stack trace would be noise. */
class ScriptError extends Error {
  constructor(message, status = 1) {
    super(message);
    this.status = status;
  }
}

function spawnOrThrow(command, args, options) {
  const result = spawnSync(command, args, { cwd: root, ...options, env: { ...process.env, ...options.env } });
  if (result.status === 0) return result;
  const cause = result.error?.message ?? result.signal ?? `exit status ${result.status}`;
  throw new ScriptError(`Failed (${cause}): ${[command, ...args].join(' ')}`, result.status ?? 1);
}

/** Runs a command in the package's root on this terminal. `options.env` adds to the environment. */
function run(command, args, options = {}) {
  spawnOrThrow(command, args, { stdio: 'inherit', ...options });
}

/** Like `run`, but returns what the command printed. */
function capture(command, args, options = {}) {
  return spawnOrThrow(command, args, {
    stdio: ['ignore', 'pipe', 'inherit'],
    encoding: 'utf8',
    ...options,
  }).stdout.trim();
}

/** Runs a development dependency's command. */
function runTool(name, args, options) {
  run(process.execPath, [path.join(root, 'node_modules/.bin', name), ...args], options);
}

function succeeds(command, args) {
  return spawnSync(command, args, { stdio: 'ignore' }).status === 0;
}

/** Calls a script's body with its command-line arguments. */
async function main(body) {
  try {
    await body(process.argv.slice(2));
  } catch (error) {
    if (!(error instanceof ScriptError)) throw error;
    console.error(error.message);
    process.exitCode = error.status;
  }
}

module.exports = { ScriptError, capture, main, root, run, runTool, succeeds };
