// Turns what tsc has compiled into the JavaScript of dist/. The rooms of lib/ become one file, rooms.js, since finding and
// reading a hundred files would take Node longer than all the rest of loading. Each module still runs when first required.
'use strict';

const fs = require('node:fs');
const path = require('node:path').posix;
const { compilerOptions } = require('../../tsconfig.json');
const { root } = require('./run');

// The others are found by their paths: the entry points, the command, and what runs inside a test runner's sandbox.
const isInRoom = (name) => name.includes('/') && !name.startsWith('cli/');

const RELATIVE_REQUIRE = /\brequire\(["'](\.[^"']*)["']\)/g;

// As in Node, a module that throws is run again by the next call.
const LOADER = `
const loaded = new Map();

function requireRoom(name) {
  if (loaded.has(name)) return loaded.get(name);
  const members = {};
  modules[name](members);
  loaded.set(name, members);
  return members;
}

module.exports = requireRoom;
`;

/** The code of each module, by its path in lib/ with no extension. */
function readCompiled() {
  const files = fs.readdirSync(`${root}/lib`, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const names = files.map((file) => file.replaceAll('\\', '/').slice(0, -'.ts'.length)).sort();
  return new Map(names.map((name) => [name, fs.readFileSync(`${root}/${compilerOptions.outDir}/${name}.js`, 'utf8')]));
}

function linkRooms() {
  const modules = readCompiled();

  function resolve(from, request) {
    const stem = path.join(path.dirname(from), request.replace(/\.js$/, ''));
    return [stem, `${stem}/index`].find((name) => modules.has(name));
  }

  const linked = (name) =>
    modules.get(name).replace(RELATIVE_REQUIRE, (call, request) => {
      const target = resolve(name, request);
      return target && isInRoom(target) ? `requireRoom("${target}")` : call;
    });

  /** The modules of which this one exports every member, and theirs in turn. */
  const starred = (name) =>
    [...modules.get(name).matchAll(/__exportStar\(require\("([^"]+)"\)/g)]
      .map(([, request]) => resolve(name, request))
      .flatMap((target) => [target, ...starred(target)]);

  // For `import`, Node reads the names from the text, and cannot follow `export *` into rooms.js.
  function nameHints(name) {
    const code = starred(name).map((target) => modules.get(target));
    const names = new Set(code.join().match(/\bexports\.\w+(?= = )/g));
    return names.size ? `0 && (${[...names].join(' = ')} = undefined);\n` : '';
  }

  const names = [...modules.keys()];
  const wrapped = names.filter(isInRoom).map((name) => `"${name}"(exports) {\n${linked(name)}},\n`);
  write('rooms', `'use strict';\n\nconst modules = {\n${wrapped.join('')}};\n${LOADER}`);
  for (const name of names.filter((other) => !isInRoom(other))) {
    const code = linked(name);
    const binding = `\nconst requireRoom = require("./${path.relative(path.dirname(name), 'rooms.js')}");`;
    write(name, code.replace('"use strict";', code === modules.get(name) ? '$&' : `$&${binding}`) + nameHints(name));
  }
}

function write(name, code) {
  fs.mkdirSync(`${root}/dist/${path.dirname(name)}`, { recursive: true });
  fs.writeFileSync(`${root}/dist/${name}.js`, code);
}

module.exports = { linkRooms };
