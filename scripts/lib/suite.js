// Which files make up the mocha suite, and how a script runs it in several settings.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { ScriptError, root } = require('./run');

// These have commands of their own, because they need the registry or more system packages.
const SEPARATE = ['test/interop', 'test/package'];

function suiteFiles(folder = 'test') {
  return fs.readdirSync(path.join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const name = `${folder}/${entry.name}`;
    if (entry.isDirectory()) return SEPARATE.includes(name) ? [] : suiteFiles(name);
    return name.endsWith('.test.js') ? [name] : [];
  });
}

/** Mocha's arguments: the given ones, and all of `files` unless they name tests themselves. */
function mochaArguments(args, files = suiteFiles()) {
  return args.some((arg) => /^(\.\/)?test\/|\.test\.js$/.test(arg)) ? args : [...files, ...args];
}

/**
 * Runs the suite in each of the `settings` that the arguments name, or in all if they name none. `runIn` gets a setting
 * and mocha's arguments, and throws a ScriptError if it fails. That does not stop the others.
 */
function inEach(settings, args, runIn) {
  const named = args.filter((arg) => Object.hasOwn(settings, arg));
  const rest = args.filter((arg) => !named.includes(arg));
  const failed = [];
  for (const name of named.length > 0 ? named : Object.keys(settings)) {
    console.log(`\n== ${name}`);
    try {
      runIn(settings[name], rest);
    } catch (error) {
      if (!(error instanceof ScriptError)) throw error;
      console.error(error.message.split('\n')[0].slice(0, 200));
      failed.push(name);
    }
  }
  if (failed.length > 0) throw new ScriptError(`Failed: ${failed.join(', ')}`);
}

module.exports = { inEach, mochaArguments, suiteFiles };
