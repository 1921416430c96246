// Writes the ESM face of each entry point that has one in package.json. The code stays CommonJS, so that a process has
// one copy of it; but Node gives an importer of CommonJS the whole of `exports` as its default, where bundlers give
// `exports.default`. Through these files both get the same.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const manifest = require('../../package.json');
const { root } = require('./run');

function writeEsmEntries() {
  for (const entry of Object.values(manifest.exports).filter((target) => target.import)) {
    const from = `from './${path.basename(entry.default.default)}';`;
    const write = (file, lines) =>
      fs.writeFileSync(path.join(root, file), [`export * ${from}`, ...lines, ''].join('\n'));
    write(entry.import.default, [`import commonjs ${from}`, 'export default commonjs.default ?? commonjs;']);
    write(entry.import.types, [`import * as members ${from}`, 'export default members;']);
  }
}

module.exports = { writeEsmEntries };
