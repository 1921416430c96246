// node scripts/c-map.js [--check]: writes docs/c-map.md from the `@c` tags in lib/core, or checks that it is current.
// Either way it fails on a function that the system's headers lack, and on a required one that nothing serves.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const prettier = require('prettier');
const ts = require('typescript');
const { areas, instead } = require('./lib/c-surface');
const { ScriptError, capture, main, root } = require('./lib/run');

const PAGE = 'docs/c-map.md';

const INTRODUCTION = `<!-- Written by scripts/c-map.js from the @c tags in lib/core. Edit those, then run it. -->

# From C to TypeScript

A member has the name of its C function without the prefix, in camelCase, with \`cb\` spelt \`Callback\`. A getter that takes
no argument is a property, and synonyms share one member. [The core API](core.md) shows them in use.

SSLv2, SSLv3, Kerberos cipher suites and record compression are gone from current OpenSSL or unsafe, and have no members.
Old manuals give a default verify depth of 9 and put the root first in a chain file; today the depth is 100, and the leaf
comes first.
`;

// How the page writes an instance of each class. The members of a base class belong to several.
const RECEIVERS = {
  Context: ['context'],
  Connection: ['connection'],
  Session: ['session'],
  MemoryBio: ['bio'],
  EchStore: ['echStore'],
  VerifyContext: ['store'],
  SslError: ['error'],
  Settings: ['context', 'connection'],
  ExDataOwner: ['context', 'connection', 'session'],
  Handle: ['context', 'connection', 'session', 'bio'],
};
const PREFIXES = Object.entries({ SSL_CTX_: 'context', SSL_SESSION_: 'session', SSL_: 'connection', BIO_: 'bio' });

// From OpenSSL 3.2 and 4.0. The headers that this runs against may be older.
const NEWER = /^OSSL_ECHSTORE_|^SSL_(set1_)?ech|_(set1_cert_comp_preference|compress_certs)$/;

function receiversOf(className, cName) {
  const receivers = RECEIVERS[className];
  if (!receivers) throw new ScriptError(`scripts/c-map.js needs a name for an instance of ${className}`);
  const implied = PREFIXES.find(([prefix]) => cName.startsWith(prefix))?.[1];
  return receivers.includes(implied) ? [implied] : receivers;
}

/** The ways to write the member that `node` declares, as it serves for this C function. */
function spellings(node, cName) {
  if (ts.isVariableStatement(node)) return node.declarationList.declarations.map(({ name }) => name.text);
  if (ts.isFunctionDeclaration(node)) return [`${node.name.text}()`];
  const owner = ts.findAncestor(node, (each) => ts.isClassDeclaration(each) || ts.isVariableDeclaration(each));
  const ownerName = owner.name.text;
  if (ts.isConstructorDeclaration(node)) return [`new ${ownerName}()`];
  const isStatic = ts.isVariableDeclaration(owner) || ts.getCombinedModifierFlags(node) & ts.ModifierFlags.Static;
  const member = node.name.text + (ts.isMethodDeclaration(node) ? '()' : '');
  return (isStatic ? [ownerName] : receiversOf(ownerName, cName)).map((receiver) => `${receiver}.${member}`);
}

const filesIn = (folder, extension) =>
  fs.readdirSync(folder).flatMap((name) => (name.endsWith(extension) ? [path.join(folder, name)] : []));

/** Maps each C function in a tag to its members. */
function readTags() {
  const members = new Map();
  const visit = (node) => {
    const tags = ts.getJSDocTags(node).filter((tag) => tag.tagName.text === 'c' && tag.parent.parent === node);
    for (const cName of tags.flatMap((tag) => ts.getTextOfJSDocComment(tag.comment).split(/[\s,]+/))) {
      members.set(cName, [...(members.get(cName) ?? []), ...spellings(node, cName)]);
    }
    ts.forEachChild(node, visit);
  };
  for (const file of filesIn(path.join(root, 'lib/core'), '.ts')) {
    visit(ts.createSourceFile(file, fs.readFileSync(file, 'utf8'), ts.ScriptTarget.Latest, true));
  }
  return members;
}

/** The functions and macros of the system's headers. */
function readHeaders() {
  const folder = path.join(capture('pkg-config', ['--variable=includedir', 'libssl']), 'openssl');
  const code = filesIn(folder, '.h')
    .map((file) => fs.readFileSync(file, 'utf8').replace(/\/\*[^]*?\*\//g, ''))
    .join('\n');
  const declared = [...code.matchAll(/\b(\w+)\s*\(|#\s*define\s+(\w+)/g)].map(([, called, macro]) => called ?? macro);
  // These are declared by a macro that pastes their names together.
  const pasted = [...code.matchAll(/^DECLARE_PEM_rw\((\w+),/gm)].map(([, type]) => type);
  return new Set([...declared, ...pasted.flatMap((type) => [`PEM_read_bio_${type}`, `PEM_write_bio_${type}`])]);
}

function requireNone(names, problem) {
  if (names.length > 0) throw new ScriptError(`${problem}: ${names.join(', ')}`);
}

function section(title, cNames, members) {
  const rows = cNames.map((cName) => {
    const spelt = (members.get(cName) ?? []).map((member) => `\`${member}\``).join(', ');
    return `| \`${cName}\` | ${[spelt, instead.get(cName)].filter(Boolean).join('. ')} |`;
  });
  return [`## ${title}`, '', '| C | TypeScript |', '| --- | --- |', ...rows, ''].join('\n');
}

main(async (args) => {
  const members = readTags();
  const headers = readHeaders();
  const required = [...areas.values()].flat();
  const served = new Set([...members.keys(), ...instead.keys()]);
  requireNone(
    required.filter((name) => !served.has(name)),
    'No member has a @c tag for',
  );
  requireNone(
    [...served].filter((name) => !headers.has(name) && !NEWER.test(name)),
    "The system's OpenSSL headers lack",
  );

  const others = [...served].filter((name) => !required.includes(name)).sort();
  const sections = [...areas, ['Other functions', others]].map(([title, names]) => section(title, names, members));
  const file = path.join(root, PAGE);
  const style = { ...(await prettier.resolveConfig(file)), filepath: file };
  const page = await prettier.format([INTRODUCTION, ...sections].join('\n'), style);
  if (!args.includes('--check')) fs.writeFileSync(file, page);
  else if (!fs.existsSync(file) || fs.readFileSync(file, 'utf8') !== page) {
    throw new ScriptError(`${PAGE} is stale. Run: node scripts/c-map.js`);
  }
});
