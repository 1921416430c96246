// Writes the faces of each entry point in package.json, through which a thread has one copy of the CommonJS code.
//
// The CommonJS face loads it outside a test runner's sandbox (see lib/host.ts). The ESM face is there because Node
// gives an importer of CommonJS the whole of `exports` as its default, where bundlers give `exports.default`.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const manifest = require('../../package.json');
const { root } = require('./run');

const write = (file, lines) => fs.writeFileSync(path.join(root, file), [...lines, ''].join('\n'));

// The plain require() comes last, since that is the one in which Node looks for the names to export.
function writeCommonJsFace(file) {
  const compiled = `${path.basename(file, '.cjs')}.js`;
  write(file, [
    "'use strict';",
    "const { loadOutside } = require('./host.js');",
    `if (loadOutside) module.exports = loadOutside('${compiled}');`,
    `else module.exports = require('./${compiled}');`,
  ]);
}

function writeEsmFace(entry) {
  const name = path.basename(entry.default.default, '.cjs');
  const [code, types] = [`from './${name}.cjs';`, `from './${name}.js';`];
  write(entry.import.default, [
    `export * ${code}`,
    `import commonjs ${code}`,
    'export default commonjs.default ?? commonjs;',
  ]);
  write(entry.import.types, [`export * ${types}`, `import * as members ${types}`, 'export default members;']);
}

function writeEsmEntries() {
  for (const entry of Object.values(manifest.exports).filter((target) => target.default)) {
    writeCommonJsFace(entry.default.default ?? entry.default);
    if (entry.import) writeEsmFace(entry);
  }
}

module.exports = { writeEsmEntries };
