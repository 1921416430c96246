// Formats the C and C++ sources in place; with --check, fails where it would have changed one.
'use strict';

const fs = require('node:fs');
const path = require('node:path');
const { capture, main, root, run } = require('./lib/run');
const { requireSystem } = require('./lib/system');

main((args) => {
  requireSystem(['clangFormat']);
  const files = capture('git', ['ls-files', '--cached', '--others', '--exclude-standard', '*.c', '*.cc', '*.h'])
    .split('\n')
    .filter((file) => fs.existsSync(path.join(root, file)));
  run('clang-format', [...(args.includes('--check') ? ['--dry-run', '--Werror'] : ['-i']), ...files]);
});
