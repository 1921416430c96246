// Run by npm on installation, where scripts are allowed: compiles the addon unless a prebuild fits.
'use strict';

const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { buildAddon, chosenLinkage } = require('./lib/addon');
const { main, root } = require('./lib/run');

// A child does the loading, so that even a binary that crashes only leads to a build.
const PROBE = `
  try {
    require('./dist/core/addon-loader').loadAddon();
  } catch (error) {
    // A compiler would not help here: the prebuild works as soon as the library is installed.
    if (error.code !== 'ERR_LIBSSL_LIBRARY_NOT_FOUND') process.exit(1);
    console.log(error.message);
  }`;

function prebuildFits() {
  const prebuild = path.join(root, `prebuilds/${process.platform}-${process.arch}/libssl_shared.node`);
  const { status } = spawnSync(process.execPath, ['-e', PROBE], {
    cwd: root,
    env: { ...process.env, NODE_LIBSSL_ADDON: prebuild },
    stdio: ['ignore', 'inherit', 'ignore'],
  });
  return status === 0;
}

main(() => {
  // A checkout is built by `npm run build`. npm also installs in one on its way to packing a git dependency, and
  // would throw that build away.
  if (fs.existsSync(path.join(root, 'tsconfig.json'))) return;
  // Whoever names a linkage wants a build.
  if (!process.env.NODE_LIBSSL_LINKAGE && chosenLinkage() === 'shared' && prebuildFits()) return;
  buildAddon();
});
