'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { assertServes, prebuild } = require('./serving');
const { attempt, installedTarball, newFolder, packageIn, run, tool } = require('./workspace');

// An ESM bundle has no require() of its own, which any CommonJS in it needs.
const ESM = [
  '--format=esm',
  "--banner:js=import { createRequire } from 'node:module'; const require = createRequire(import.meta.url);",
];

function esbuild(entry, output, flags) {
  const command = tool(`@esbuild/linux-${process.arch}`, '0.28.2', 'bin/esbuild');
  run(installedTarball(), [command, entry, '--bundle', '--platform=node', `--outfile=${output}`, ...flags]);
}

/** `more` is source text, so that it can be the manual's. */
function webpack(entry, output, more) {
  const program = `
    const output = ${JSON.stringify({ path: path.dirname(output), filename: path.basename(output) })};
    const config = { mode: 'production', target: 'node', entry: './${entry}', output, ${more} };
    require(${JSON.stringify(tool('webpack', '5.114.1', ''))})(config, (error, stats) => {
      if (error || stats.hasErrors() || stats.hasWarnings()) throw error ?? new Error(stats.toString());
    });`;
  run(installedTarball(), [process.execPath, '-e', program]);
}

// The lines that the manual and the error give.
const ESBUILD_EXTERNAL = '--external:node-libssl';
const WEBPACK_EXTERNAL = "externals: [/^node-libssl($|\\/)/], externalsType: 'commonjs'";

const BUNDLERS = {
  'esbuild, as CommonJS': {
    program: 'app.cjs',
    bundle: (output, external) => esbuild('require.cjs', output, external ? [ESBUILD_EXTERNAL] : []),
  },
  'esbuild, as ESM': {
    program: 'app.mjs',
    bundle: (output, external) => esbuild('import-default.mjs', output, external ? [...ESM, ESBUILD_EXTERNAL] : ESM),
  },
  webpack: {
    program: 'app.cjs',
    bundle: (output, external) => webpack('import-named.mjs', output, external ? WEBPACK_EXTERNAL : ''),
  },
};

describe('a bundle', () => {
  for (const [name, { program, bundle }] of Object.entries(BUNDLERS)) {
    describe(`made by ${name}`, () => {
      it('serves with the package left out and installed beside it', () => {
        const deployed = newFolder('deployed');
        bundle(path.join(deployed, program), true);
        fs.cpSync(path.join(installedTarball(), 'node_modules'), path.join(deployed, 'node_modules'), {
          recursive: true,
        });
        assertServes(deployed, [process.execPath], prebuild('shared'), { program });
      });

      it('with the package inside says what works, and serves once it is given the addon', () => {
        const deployed = newFolder('deployed');
        bundle(path.join(deployed, program), false);
        // Node prints the line that threw. In a minified bundle that holds every message, and on a pipe it can be cut off.
        const { status } = attempt(deployed, ['sh', '-c', '"$@" 2>stderr.txt', 'sh', process.execPath, program]);
        const stderr = fs.readFileSync(path.join(deployed, 'stderr.txt'), 'utf8');
        const error = stderr.slice(stderr.search(/^Error: /m));
        assert.equal(status, 1);
        for (const words of [ESBUILD_EXTERNAL, WEBPACK_EXTERNAL, 'NODE_LIBSSL_ADDON', 'ERR_LIBSSL_ADDON_NOT_FOUND']) {
          assert.ok(error.includes(words), error);
        }
        assert.doesNotMatch(error, /build:addon/);

        for (const linkage of ['shared', 'node']) {
          const addon = `libssl_${linkage}.node`;
          fs.copyFileSync(path.join(packageIn(installedTarball()), prebuild(linkage)), path.join(deployed, addon));
          const env = { NODE_LIBSSL_ADDON: addon };
          assertServes(deployed, [process.execPath], addon, { program, env, folder: deployed });
        }
      });
    });
  }
});
