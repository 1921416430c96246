// Builds and starts the files in ../programs, which all print one number a line.

import { execFileSync, spawn } from 'node:child_process';
import { basename } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { tempFile } from '../../test/support/pki.js';

export const programFile = (name) => fileURLToPath(new URL(`../programs/${name}`, import.meta.url));

const binaries = new Map();

/** Compiles a C program against the system's OpenSSL, once, and returns the path of the binary. */
export function compiled(name) {
  if (!binaries.has(name)) {
    const binary = tempFile(name, '');
    const openssl = execFileSync('pkg-config', ['--cflags', '--libs', 'openssl'], { encoding: 'utf8' }).trim();
    const flags = ['-O2', '-Wall', '-Wextra', '-D_GNU_SOURCE', '-pthread'];
    execFileSync('cc', [...flags, programFile(`${name}.c`), '-o', binary, ...openssl.split(/\s+/)], {
      stdio: 'inherit',
    });
    binaries.set(name, binary);
  }
  return binaries.get(name);
}

const running = new Set();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

/**
 * Starts a command on the given cores.
 *
 * @param {number[]} cores
 * @param {(string | number)[]} command
 */
export function start(cores, command) {
  const child = spawn('taskset', ['-c', cores.join(), ...command.map(String)], { stdio: ['pipe', 'pipe', 'inherit'] });
  running.add(child);
  const exited = new Promise((resolve) => child.on('close', (code, signal) => resolve(signal ?? `status ${code}`)));
  const name = command
    .slice(0, 3)
    .map((word) => basename(String(word)))
    .join(' ');
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  // A dead program is reported by `read`, with its status.
  child.stdin.on('error', () => {});

  /** The next number that the program prints. One that takes longer than `limitSeconds` is killed. */
  async function read(limitSeconds = 300) {
    const watchdog = setTimeout(() => child.kill('SIGKILL'), limitSeconds * 1000);
    const { done, value } = await lines.next();
    clearTimeout(watchdog);
    if (done) throw new Error(`"${name}" ${child.killed ? 'gave no answer in time' : `ended with ${await exited}`}`);
    return Number(value);
  }

  return {
    pid: child.pid,
    read,
    ask(line, limitSeconds) {
      child.stdin.write(`${line}\n`);
      return read(limitSeconds);
    },
    async stop() {
      child.kill('SIGKILL');
      await exited;
      running.delete(child);
    },
  };
}
