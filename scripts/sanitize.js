// npm run test:sanitize [-- [address] [thread] [jemalloc] [files and mocha options]]: the suite under each tool.
'use strict';

const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { buildAddon } = require('./lib/addon');
const { compileTypeScript, installDependencies } = require('./lib/checkout');
const { ScriptError, capture, main, root, run } = require('./lib/run');
const { STACK_FORMAT, findings } = require('./lib/sanitizer-reports');
const { inEach, mochaArguments, suiteFiles } = require('./lib/suite');
const { TOOLCHAIN, requireSystem } = require('./lib/system');

// GCC 12's runtime guesses the extent of a library's thread-local block from its address, and a wrong guess crashes the
// leak check (google/sanitizers#1322). The block comes from malloc, so it is tracked without that interceptor.
const commonOptions = (logs) =>
  `log_path=${logs}/report:exitcode=0:stack_trace_format="${STACK_FORMAT}":intercept_tls_get_addr=0`;

const PASSES = {
  address: {
    preload: { library: 'libasan.so', apt: 'g++' },
    sanitizer: 'address',
    environment: (logs) => ({
      // GCC's UBSan writes only to stderr and aborts; handle_abort puts that abort in the log.
      ASAN_OPTIONS: `${commonOptions(logs)}:detect_leaks=1:abort_on_error=1:handle_abort=1:${process.env.ASAN_OPTIONS ?? ''}`,
      UBSAN_OPTIONS: `${commonOptions(logs)}:print_stacktrace=1:abort_on_error=1`,
    }),
  },
  thread: {
    preload: { library: 'libtsan.so', apt: 'g++' },
    sanitizer: 'thread',
    only: /threads[^/]*\.test\.js$/,
    // Node and OpenSSL are not instrumented, so their atomics go unseen and their memcpy calls would look like races.
    environment: (logs) => ({ TSAN_OPTIONS: `${commonOptions(logs)}:ignore_interceptors_accesses=1` }),
  },
  jemalloc: {
    preload: { library: 'libjemalloc.so.2', apt: 'libjemalloc2' },
    environment: () => ({}),
  },
};

function findLibrary({ library, apt }) {
  const file = capture('g++', [`-print-file-name=${library}`]);
  if (path.isAbsolute(file)) return file;
  throw new ScriptError(`${library} is not installed. On Debian or Ubuntu: sudo apt-get install ${apt}`);
}

const quote = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** Writes a `node` that runs under the tool whatever environment it is given. See lib/sanitizer-hook.js. */
function writeLauncher(folder, addon, environment) {
  const launcher = path.join(folder, 'node');
  const lines = [
    '#!/bin/sh',
    `[ -n "\${NODE_LIBSSL_ADDON+set}" ] || export NODE_LIBSSL_ADDON=${quote(addon)}`,
    ...Object.entries(environment).map(([name, value]) => `export ${name}=${quote(value)}`),
    `exec ${quote(process.execPath)} --require ${quote(require.resolve('./lib/sanitizer-hook'))} "$@"`,
  ];
  fs.writeFileSync(launcher, `${lines.join('\n')}\n`, { mode: 0o755 });
  return launcher;
}

function runPass({ preload, sanitizer, only = /./, environment }, args) {
  const LD_PRELOAD = findLibrary(preload);
  const addon = buildAddon({ sanitizer });
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'node-libssl-sanitize-'));
  const launcher = writeLauncher(folder, addon, {
    ...environment(folder),
    ...(sanitizer && { NODE_LIBSSL_SANITIZER: sanitizer }),
    NODE_LIBSSL_SANITIZER_FOLDER: folder,
    LD_PRELOAD,
  });
  const files = suiteFiles().filter((file) => only.test(file));
  const mocha = [path.join(root, 'node_modules/.bin/mocha'), '--timeout=120000', '--reporter=dot'];

  let reports;
  try {
    const env = { PATH: `${folder}${path.delimiter}${process.env.PATH}`, NODE_LIBSSL_ADDON: addon };
    run(launcher, [...mocha, ...mochaArguments(args, files)], { env });
  } finally {
    reports = findings(folder, path.basename(addon));
    for (const report of reports) console.error(`${report}\n`);
    fs.rmSync(folder, { recursive: true });
  }
  if (reports.length > 0) throw new ScriptError('The tests passed, but the tool gave the reports above.');
}

main((args) => {
  requireSystem([...TOOLCHAIN, 'openssl']);
  installDependencies();
  compileTypeScript();
  inEach(PASSES, args, runPass);
});
