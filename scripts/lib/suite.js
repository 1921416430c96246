// Which files make up the mocha suite.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { root } = require('./run');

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

module.exports = { mochaArguments, suiteFiles };
