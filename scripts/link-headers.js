// Called by binding.gyp with Node's header root. Links the Node-API, libuv and node-addon-api headers, and nothing
// else, into build/include and prints that path. As the path is the same in every build folder, ccache can share work.
'use strict';

const fs = require('node:fs');
const path = require('node:path');

const TARGET = 'build/include';
const WANTED = /^((js_native_api|node_api|napi).*\.h|uv\.h|uv)$/;

const nodeRoot = path.resolve(process.argv[2]);
const folders = [
  path.dirname(require.resolve('node-addon-api')),
  path.join(nodeRoot, 'include/node'),
  // Where a checkout of Node's source keeps them.
  path.join(nodeRoot, 'src'),
  path.join(nodeRoot, 'deps/uv/include'),
];

fs.rmSync(TARGET, { recursive: true, force: true });
fs.mkdirSync(TARGET, { recursive: true });
for (const folder of folders.filter((candidate) => fs.existsSync(candidate))) {
  for (const name of fs.readdirSync(folder).filter((entry) => WANTED.test(entry))) {
    const link = path.join(TARGET, name);
    if (!fs.existsSync(link)) fs.symlinkSync(path.join(folder, name), link);
  }
}
console.log(TARGET);
