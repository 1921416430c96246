'use strict';

const assert = require('node:assert/strict');
const path = require('node:path');
const ts = require('typescript');

/** Compiles the fixture against the copy of @types/node whose package.json is given, and no other. */
function assertAssignable(manifest) {
  const fixture = require.resolve('./fixtures/assignable.ts');
  const folder = path.dirname(manifest);
  const program = ts.createProgram([fixture], {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.Node16,
    lib: ['lib.es2023.d.ts'],
    typeRoots: [path.dirname(folder)],
    types: [path.basename(folder)],
  });
  const loaded = program.getSourceFiles().filter(({ fileName }) => fileName.endsWith('/net.d.ts'));
  assert.deepEqual(
    loaded.map(({ fileName }) => path.dirname(fileName)),
    [folder],
  );
  const problems = ts.getPreEmitDiagnostics(program, program.getSourceFile(fixture));
  assert.equal(ts.formatDiagnostics(problems, ts.createCompilerHost({})), '');
}

module.exports = { assertAssignable };
