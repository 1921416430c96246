// Run by npm before it packs the package or installs it from git: dist/ afresh, with nothing of deleted sources.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { compileTypeScript, installDependencies } = require('./lib/checkout');
const { main, root } = require('./lib/run');

main(() => {
  installDependencies();
  fs.rmSync(path.join(root, 'dist'), { recursive: true, force: true });
  compileTypeScript();
});
