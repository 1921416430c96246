'use strict';

const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const path = require('node:path');

/** Runs a function in a process of its own, from the project's root, and returns what it printed. It must exit with 0. */
function inChild(main, args = [], env = {}) {
  const { status, signal, stdout, stderr } = spawnSync(
    process.execPath,
    ['--expose-gc', '-e', `(${main})(...${JSON.stringify(args)})`],
    { cwd: path.join(__dirname, '../..'), env: { ...process.env, ...env }, encoding: 'utf8', timeout: 100_000 },
  );
  assert.deepEqual({ status, signal }, { status: 0, signal: null }, stderr);
  return stdout.trim();
}

module.exports = { inChild };
