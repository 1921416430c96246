// Type-checks the TypeScript and JavaScript samples of the manual, or of the given pages, against the built package.
// Each sample is a module of its own, so it imports what it uses; a TypeScript one can `declare` its inputs.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const ts = require('typescript');
const { ScriptError, main, root } = require('./lib/run');

const FENCED = /^[ \t]*(?<fence>`{3,}|~{3,})[ \t]*(?<language>\w*).*\n(?<code>[^]*?)^[ \t]*\k<fence>[ \t]*$/gm;

const OPTIONS = {
  strict: true,
  allowJs: true,
  checkJs: true,
  noEmit: true,
  // test/package checks the declarations themselves.
  skipLibCheck: true,
  target: ts.ScriptTarget.ES2022,
  module: ts.ModuleKind.NodeNext,
  lib: ['lib.es2023.d.ts', 'lib.esnext.disposable.d.ts'],
  types: ['node'],
  typeRoots: [path.join(root, 'node_modules/@types')],
};

function manualPages() {
  const docs = fs.readdirSync(path.join(root, 'docs')).map((name) => `docs/${name}`);
  return ['README.md', 'CONTRIBUTING.md', ...docs]
    .map((name) => path.join(root, name))
    .filter((file) => file.endsWith('.md') && fs.existsSync(file));
}

function extensionFor(language, code) {
  if (/^(ts|typescript)$/.test(language)) return 'mts';
  if (/^(js|javascript)$/.test(language)) return /\brequire\(/.test(code) ? 'cjs' : 'mjs';
  return /^[cm][jt]s$/.test(language) ? language : undefined;
}

/** `offset` is the number of lines on the page before the sample's first. */
function samplesOn(page) {
  const text = fs.readFileSync(page, 'utf8');
  return [...text.matchAll(FENCED)].flatMap(({ index, groups: { language, code } }) => {
    const extension = extensionFor(language, code);
    return extension ? [{ page, code, extension, offset: text.slice(0, index).split('\n').length }] : [];
  });
}

/** The files exist only in memory. They seem to be inside the package, so its name resolves through its `exports`. */
function compile(files) {
  const host = ts.createCompilerHost(OPTIONS);
  host.fileExists = (name) => files.has(name) || ts.sys.fileExists(name);
  host.readFile = (name) => files.get(name)?.code ?? ts.sys.readFile(name);
  return ts.getPreEmitDiagnostics(ts.createProgram([...files.keys()], OPTIONS, host));
}

function describe({ file, start = 0, code, messageText }, files) {
  const message = `TS${code}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`;
  if (!file) return message;
  const { page = file.fileName, offset = 0 } = files.get(file.fileName) ?? {};
  const { line, character } = file.getLineAndCharacterOfPosition(start);
  return `${path.relative('', page)}:${offset + line + 1}:${character + 1}: ${message}`;
}

main((pages) => {
  if (!fs.existsSync(path.join(root, 'dist/index.d.mts'))) throw new ScriptError('Run npm run build first.');
  const samples = (pages.length > 0 ? pages : manualPages()).flatMap(samplesOn);
  const files = new Map(samples.map((sample, i) => [path.join(root, `docs/sample-${i}.${sample.extension}`), sample]));
  const errors = compile(files).map((diagnostic) => describe(diagnostic, files));
  if (errors.length > 0) throw new ScriptError(errors.join('\n'));
  console.log(`${samples.length} samples compile.`);
});
