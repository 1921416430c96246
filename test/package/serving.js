// The check that an installed package works: HTTPS to curl, from each way of importing it.
'use strict';

const assert = require('node:assert/strict');
const path = require('node:path');
const { NODE_VERSIONS, credentials, packageIn, run } = require('./workspace');

const PROGRAMS = ['require.cjs', 'import-named.mjs', 'import-default.mjs'];

/** `node` is the command line that starts Node; `addon` is the file that must be loaded, relative to the package. */
function assertServes(project, node, addon, program = PROGRAMS[0]) {
  const { body, mapped } = JSON.parse(run(project, [...node, program], credentials()));
  assert.equal(body, 'hello');
  const addons = mapped.filter((file) => file.endsWith('.node'));
  assert.deepEqual(addons, [path.join(packageIn(project), addon)]);
  const usesSystemLibrary = mapped.some((file) => file.endsWith('/libssl.so.3'));
  assert.equal(usesSystemLibrary, addon.endsWith('shared.node'));
}

/** Declares one test per version of Node. The project and the command line are asked for only when a test runs. */
function itServesOnEveryNode(getProject, getNode, addon) {
  for (const major of NODE_VERSIONS) {
    it(`serves HTTPS to curl on Node ${major}, from CommonJS and from ESM`, () => {
      const node = getNode(major);
      assert.match(run(getProject(), [...node, '--version']), new RegExp(`^v${major}\\.`));
      for (const program of PROGRAMS) assertServes(getProject(), node, addon, program);
    });
  }
}

module.exports = { assertServes, itServesOnEveryNode };
