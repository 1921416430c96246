// npm run test:systems [-- [debian13] [node] [unstable] [experimental] [files and mocha options]]: the suite on Node 24
// and other OpenSSLs than the host's.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { cached, nodeBinary } = require('./lib/cache');
const { buildCheckout } = require('./lib/checkout');
const { experimentalRoot, runInRoot, runtimeRoot } = require('./lib/debian-root');
const { capture, main, root, run } = require('./lib/run');
const { inEach, mochaArguments } = require('./lib/suite');

const NODE = 24;
const DESCRIBE = `const { description, linkage, headersVersion } = require('node-libssl').library;
  \`Node \${process.version}, \${description}, \${linkage} linkage, headers of \${headersVersion}\``;

function runSuite(node, args) {
  node(['-p', DESCRIBE]);
  node(['node_modules/.bin/mocha', '--reporter=dot', ...mochaArguments(args)]);
}

/** Gives a function that runs Node in a Debian root, in the project at `cwd`. */
function nodeIn(system, { cwd = root, needs = '' } = {}) {
  const bin = path.dirname(nodeBinary(NODE));
  const shared = [...new Set([path.dirname(bin), root, cwd])];
  const env = {
    PATH: `${bin}:/usr/bin:/usr/sbin`,
    NODE_LIBSSL_LINKAGE: 'shared',
    NODE_LIBSSL_WERROR: 1,
    NODE_LIBSSL_TEST_NEEDS: needs,
  };
  return (args) => runInRoot(system, ['node', ...args], { cwd, shared, env });
}

/**
 * The checkout as an installed package is before a source build: the `node` addon is there only as a prebuild. The
 * copy keeps its objects and its files' times, so that the next run compiles only what has changed.
 */
function copyOfCheckout() {
  const copy = cached(`checkout${root.replaceAll(path.sep, '-')}`, () => {});
  for (const name of fs.readdirSync(copy)) {
    if (name !== 'build') fs.rmSync(path.join(copy, name), { recursive: true });
  }
  const files = capture('git', ['ls-files', '--cached', '--others', '--exclude-standard']).split('\n');
  for (const name of [...files, 'dist'].filter((file) => fs.existsSync(path.join(root, file)))) {
    fs.cpSync(path.join(root, name), path.join(copy, name), { recursive: true, preserveTimestamps: true });
  }
  const prebuild = path.join(copy, `prebuilds/linux-${process.arch}/libssl_node.node`);
  fs.cpSync(path.join(root, 'build/Release/libssl_node.node'), prebuild);
  fs.symlinkSync(path.join(root, 'node_modules'), path.join(copy, 'node_modules'));
  return copy;
}

// What a system is there to test. Elsewhere a test of something absent checks the refusal, or is skipped; here it fails.
const SINCE_3_5 = 'postQuantum,certificateCompression';

// All but the last run the addon that was built on the host.
const SYSTEMS = {
  debian13: () => nodeIn(runtimeRoot('trixie'), { needs: `${SINCE_3_5},pkcs11,fips` }),
  node() {
    const binary = nodeBinary(NODE);
    const env = { PATH: `${path.dirname(binary)}${path.delimiter}${process.env.PATH}`, NODE_LIBSSL_LINKAGE: 'node' };
    return (args) => run(binary, args, { env });
  },
  unstable: () => nodeIn(runtimeRoot('sid'), { needs: `${SINCE_3_5},pkcs11` }),
  experimental() {
    const node = nodeIn(experimentalRoot(), { cwd: copyOfCheckout(), needs: `${SINCE_3_5},ech` });
    node(['scripts/build-addon.js']);
    return node;
  },
};

main((args) => {
  buildCheckout(['openssl']);
  inEach(SYSTEMS, args, (enter, rest) => runSuite(enter(), rest));
});
