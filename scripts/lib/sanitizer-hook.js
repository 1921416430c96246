// Preloaded into every Node process of a sanitizer run. Tests start openssl and curl, which must not inherit the tool,
// and Node, which must: so LD_PRELOAD leaves the environment, and process.execPath becomes the launcher that sets it.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { isMainThread } = require('node:worker_threads');

const folder = process.env.NODE_LIBSSL_SANITIZER_FOLDER;

if (folder) {
  delete process.env.LD_PRELOAD;
  process.execPath = path.join(folder, 'node');
}

if (folder && isMainThread) {
  // Only a process whose loop runs dry tears its environment down. In any other, all that is live looks leaked.
  const marker = path.join(folder, `abrupt.${process.pid}`);
  fs.writeFileSync(marker, '');
  process.once('beforeExit', () => fs.rmSync(marker, { force: true }));
}
