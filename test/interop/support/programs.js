'use strict';

const { spawn } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { defer } = require('./cleanup');

/** Each program that the tests start, and the line of packages.txt that provides it. */
const PROGRAMS = {
  chromium: 'chromium',
  curl: 'curl',
  'gnutls-cli': 'gnutls-bin',
  'gnutls-serv': 'gnutls-bin',
  h2load: 'nghttp2-client',
  initdb: 'postgresql',
  nginx: 'nginx-light',
  openssl: 'openssl',
  postgres: 'postgresql',
  'redis-server': 'redis-server',
  tshark: 'tshark',
};

const POSTGRES_VERSIONS = '/usr/lib/postgresql';

/** Finds a program on the PATH, or where Debian keeps its servers. */
function locate(name) {
  const versions = fs.existsSync(POSTGRES_VERSIONS) ? fs.readdirSync(POSTGRES_VERSIONS) : [];
  const folders = [
    ...process.env.PATH.split(path.delimiter),
    '/usr/sbin',
    ...versions.map((version) => path.join(POSTGRES_VERSIONS, version, 'bin')),
  ];
  return folders.map((folder) => path.resolve(folder, name)).find((file) => fs.existsSync(file));
}

/**
 * Starts a program that lasts no longer than the current test. `exited` gives its status, stdout and stderr.
 *
 * @param {string} name
 * @param {(string | number)[]} args
 * @param {import('node:child_process').SpawnOptions} [options] `killSignal` is what `stop` sends.
 */
function start(name, args, { killSignal = 'SIGKILL', ...options } = {}) {
  const child = spawn(locate(name) ?? name, args.map(String), options);
  const output = { stdout: '', stderr: '' };
  for (const stream of Object.keys(output))
    child[stream].setEncoding('utf8').on('data', (text) => (output[stream] += text));
  // A program may exit without reading its input; its status tells the test more than EPIPE would.
  child.stdin.on('error', () => {});
  child.on('error', (error) => (output.stderr += error.message));
  const exited = new Promise((resolve) =>
    child.on('close', (code, signal) => resolve({ status: code ?? signal, ...output })),
  );

  function stop() {
    child.kill(killSignal);
    return exited;
  }
  defer(stop);

  /** Waits for `promise`, but fails with the program's output if the program ends first. */
  async function whileRunning(promise) {
    const died = exited.then((result) => Promise.reject(failure(name, result)));
    return Promise.race([promise, died]);
  }

  /** Waits until the program has printed a match, on either stream. */
  function printed(pattern) {
    return whileRunning(
      new Promise((resolve) => {
        const check = () => pattern.test(output.stdout + output.stderr) && resolve();
        child.stdout.on('data', check);
        child.stderr.on('data', check);
        check();
      }),
    );
  }

  return { child, exited, printed, stop, whileRunning };
}

function failure(name, { status, stdout, stderr }) {
  return new Error(`${name} ended with ${status}:\n${stderr.slice(-2000)}${stdout.slice(-2000)}`);
}

/** Runs a program to its end and returns its standard output. Any status but 0 throws, with what it printed. */
async function run(name, args, { input, ...options } = {}) {
  const { child, exited } = start(name, args, options);
  child.stdin.end(input);
  const result = await exited;
  if (result.status !== 0) throw failure(name, result);
  return result.stdout;
}

module.exports = { PROGRAMS, locate, run, start };
