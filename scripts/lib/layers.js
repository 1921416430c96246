// The rooms of lib/ and native/, and the faults in a graph of their imports and includes.
'use strict';

const path = require('node:path').posix;
const ts = require('typescript');

// Each may know those on earlier lines, and none on its own line. A bare folder stands for the files directly in it.
const LAYERS = [
  ['native/os'],
  ['native/ssl'],
  ['native/records'],
  ['native/io'],
  ['native'],
  ['typings'],
  ['lib/core'],
  ['lib/sessions'],
  ['lib/transport'],
  ['lib/admission'],
  ['lib/socket'],
  ['lib/promise', 'lib/compat'],
  ['lib'],
  ['lib/cli'],
];

// lib/transport knows nothing of certificates, so this is all that it may take from the other rooms of lib/.
const FOR_TRANSPORT = /^lib\/core\/(addon|arguments|errors|scheduler)\.ts$/;

// Outside native/os: C++'s own, the libraries that we build on, and the few of POSIX that are the same everywhere.
const PORTABLE = /^([a-z_]+|openssl\/\w+\.h|(napi|node_api|uv|fcntl|strings|unistd|sys\/stat|sys\/types)\.h)$/;

const roomOf = (file) => path.dirname(file).split('/').slice(0, 2).join('/');
const layerOf = (room) => LAYERS.findIndex((rooms) => rooms.includes(room));

function onlyTypes(node) {
  const clause = ts.isImportDeclaration(node) ? node.importClause : node;
  if (!clause || clause.isTypeOnly) return Boolean(clause);
  const names = (clause.namedBindings ?? clause.exportClause)?.elements;
  return !clause.name && names?.length > 0 && names.every((name) => name.isTypeOnly);
}

function importsOf(file, text, exists) {
  const found = [];
  const add = (literal, atRunTime) => {
    if (!literal || !ts.isStringLiteralLike(literal) || !literal.text.startsWith('.')) return;
    const stem = path.join(path.dirname(file), literal.text.replace(/\.js$/, ''));
    const target = ['.ts', '.d.ts', '/index.ts'].map((ending) => stem + ending).find(exists);
    if (target) found.push({ target, atRunTime });
  };
  const visit = (node) => {
    if (ts.isImportDeclaration(node) || ts.isExportDeclaration(node)) add(node.moduleSpecifier, !onlyTypes(node));
    if (ts.isImportTypeNode(node)) add(node.argument.literal, false);
    if (ts.isCallExpression(node) && /^(import|(module\.)?require)$/.test(node.expression.getText()))
      add(node.arguments[0], true);
    ts.forEachChild(node, visit);
  };
  visit(ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true));
  return found;
}

const includesOf = (file, text, exists) =>
  [...text.matchAll(/^\s*#\s*include\s*["<]([^">]+)/gm)].map(([, name]) => ({
    name,
    target: [path.join(path.dirname(file), name), `native/${name}`].find(exists),
    atRunTime: true,
  }));

function faultOf(file, { name, target }) {
  const room = roomOf(file);
  if (!target) return room !== 'native/os' && !PORTABLE.test(name) && `<${name}> belongs in native/os`;
  const other = roomOf(target);
  if (other === room) return undefined;
  if (layerOf(other) >= layerOf(room)) return `${room} may not know ${target}`;
  return room === 'lib/transport' && other !== 'typings' && !FOR_TRANSPORT.test(target)
    ? `${room} only moves bytes, so it may not know ${target}`
    : undefined;
}

function circlesIn(graph) {
  const circles = [];
  const done = new Set();
  const visit = (file, trail) => {
    if (trail.includes(file)) return void circles.push([...trail.slice(trail.indexOf(file)), file]);
    if (done.has(file)) return;
    for (const { target, atRunTime } of graph.get(file)) if (target && atRunTime) visit(target, [...trail, file]);
    done.add(file);
  };
  for (const file of graph.keys()) visit(file, []);
  return circles;
}

/** `sources` maps each file's path from the root to its text. Gives a line for each fault. */
function layerFaults(sources) {
  const exists = (file) => sources.has(file);
  const graph = new Map();
  const faults = [];
  for (const [file, text] of sources) {
    graph.set(file, (file.endsWith('.ts') ? importsOf : includesOf)(file, text, exists));
    const found =
      layerOf(roomOf(file)) < 0
        ? [`${roomOf(file)} has no place among the layers`]
        : graph.get(file).map((edge) => faultOf(file, edge));
    faults.push(...found.filter(Boolean).map((fault) => `${file}: ${fault}`));
  }
  return [...faults, ...circlesIn(graph).map((circle) => `A circle: ${circle.join(' > ')}`)];
}

module.exports = { layerFaults };
