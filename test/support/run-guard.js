'use strict';

// Keeps a run that stops half way from counting as a pass.

// Removing the last listener, as a test does, would make SIGPIPE fatal, and mocha exits with 0 after that signal.
process.on('SIGPIPE', () => {});

let finished = false;
exports.mochaGlobalTeardown = () => (finished = true);
process.on('exit', () => {
  if (finished || process.exitCode) return;
  console.error('The process ended before the last test did.');
  process.exitCode = 1;
});
