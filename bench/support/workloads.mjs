// The rows. Each has `prepare(contender, start)`, which starts its processes and returns a function that applies the
// load for some seconds and gives the contender's cost. A contender with no `runtime` is the plain C one.

import { setTimeout as sleep } from 'node:timers/promises';
import { authority, pki, tempFile } from '../../test/support/pki.js';
import { cpuMicroseconds, loopMicroseconds, residentKiB, twoCores } from './proc.mjs';
import { compiled, programFile } from './programs.mjs';

const CORES = twoCores();
const [MEASURED, OTHER] = CORES.map((core) => [core]);
const PLAIN_C = {};
const NODE = { runtime: process.execPath, prefix: 'node:' };
const GRACE_SECONDS = 60;
const WAVE = { connections: 100, seconds: 0.25 };

function serverCommand({ runtime, prefix }, { server, identity = 'server', threads }) {
  const args = [server, pki[identity].certFile, pki[identity].keyFile];
  if (!runtime) return [compiled('floor'), ...args];
  return [runtime, programFile('server.js'), prefix, ...args, ...(threads ? [threads] : [])];
}

const jsClient = ({ runtime, prefix }, ...args) => [runtime, programFile('client.js'), prefix, ...args];

/** How much `meter` rises in the measured process for each operation that `driver` completes. */
async function costPerOperation(measured, meter, driver, seconds, settleMilliseconds = 20) {
  const before = meter(measured.pid);
  const operations = await driver.ask(seconds, seconds + GRACE_SECONDS);
  await sleep(settleMilliseconds);
  return { cost: (meter(measured.pid) - before) / operations };
}

const cLoad =
  (mode, connections = 1) =>
  (port) => [compiled('load'), port, mode, connections];

/** The contender serves on one core, and `load(port)` runs on the other. */
function serving({ load, meter = cpuMicroseconds, ...options }) {
  return async (contender, start) => {
    const server = start(MEASURED, serverCommand(contender, options));
    const driver = start(OTHER, load(await server.read()));
    return (seconds) => costPerOperation(server, meter, driver, seconds);
  };
}

/** The contender is the client, with verification on, and the plain C server answers from the other core. */
function calling({ server, jsMode, cMode, connections }) {
  return async (contender, start) => {
    const port = await start(OTHER, serverCommand(PLAIN_C, { server })).read();
    const command = contender.runtime
      ? jsClient(contender, jsMode, pki.ca.certFile, port, connections)
      : [...cLoad(cMode, connections)(port), pki.ca.certFile];
    const client = start(MEASURED, command);
    return (seconds) => costPerOperation(client, cpuMicroseconds, client, seconds);
  };
}

/** The warm-up is connections that come and go; only the one sample after it holds any open. */
async function holding(contender, start) {
  const server = start(MEASURED, serverCommand(contender, { server: 'echo' }));
  const port = await server.read();
  const drivers = [cLoad('full'), cLoad('idle', 4000)].map((load) => start(OTHER, load(port)));
  return (seconds) => costPerOperation(server, residentKiB, drivers.shift(), seconds, 300);
}

let bundleFile;

async function makingContexts(contender, start) {
  bundleFile ??= tempFile(
    'bundle.pem',
    Array.from({ length: 150 }, (_, index) => authority({ name: `Root ${index}` }).cert).join(''),
  );
  const client = start(MEASURED, jsClient(contender, 'context', bundleFile));
  return (seconds) => costPerOperation(client, cpuMicroseconds, client, seconds);
}

/**
 * A handshake thread pinned to its event loop's core could only take turns with it, so here every process may use both
 * cores. The storm's clients stand for other machines, and run at the lowest priority.
 */
function storming(threads) {
  return async (contender, start) => {
    const port = await start(
      CORES,
      serverCommand(contender, { server: 'echo', identity: 'rsaServer', threads }),
    ).read();
    const probe = start(CORES, [compiled('probe'), port]);
    await probe.ask(0);
    const storm = start(CORES, ['nice', '-n', 19, compiled('storm'), port, WAVE.connections, WAVE.seconds]);
    return async (seconds) => {
      // A 99th percentile needs about a thousand pings.
      const duration = Math.max(seconds, 1);
      const [cost, handshakesPerSecond] = await Promise.all(
        [probe, storm].map((it) => it.ask(duration, duration + GRACE_SECONDS)),
      );
      return { cost, handshakesPerSecond };
    };
  };
}

const rsaHandshakes = { server: 'echo', identity: 'rsaServer', load: cLoad('full') };

export const WORKLOADS = {
  echo: {
    title: 'Echo of 64 bytes, 64 connections',
    unit: 'µs/message',
    prepare: serving({ server: 'echo', load: cLoad('echo', 64) }),
  },
  https: {
    title: 'HTTPS keep-alive requests',
    unit: 'µs/request',
    prepare: serving({ server: 'http', load: cLoad('http', 64) }),
  },
  http2: {
    title: 'HTTP/2 requests',
    unit: 'µs/request',
    withoutC: true,
    prepare: serving({ server: 'http2', load: (port) => jsClient(NODE, 'http2', pki.ca.certFile, port, 64) }),
  },
  writes: {
    title: '100 small writes in one tick',
    unit: 'µs/tick',
    prepare: serving({ server: 'writes', load: cLoad('writes', 64) }),
  },
  download: { title: 'Download', unit: 'µs/MiB', prepare: serving({ server: 'download', load: cLoad('download') }) },
  upload: { title: 'Upload', unit: 'µs/MiB', prepare: serving({ server: 'upload', load: cLoad('upload') }) },
  'full-ecdsa': {
    title: 'Full handshake, ECDSA P-256',
    unit: 'µs/connection',
    prepare: serving({ server: 'echo', load: cLoad('full') }),
  },
  resumed: {
    title: 'Resumed handshake',
    unit: 'µs/connection',
    prepare: serving({ server: 'echo', load: cLoad('resumed') }),
  },
  'full-rsa': { title: 'Full handshake, RSA-2048', unit: 'µs/connection', prepare: serving(rsaHandshakes) },
  'loop-rsa': {
    title: 'Event-loop time, RSA, handshakeThreads: 1',
    unit: 'µs/connection',
    prepare: serving({ ...rsaHandshakes, threads: 1, meter: loopMicroseconds }),
  },
  idle: { title: 'Memory of 4,000 idle connections', unit: 'KiB/connection', rounds: 1, prepare: holding },
  'client-connect': {
    title: 'Client: connect and verify',
    unit: 'µs/connection',
    prepare: calling({ server: 'echo', jsMode: 'connect', cMode: 'full', connections: 1 }),
  },
  'client-https': {
    title: 'Client: keep-alive requests',
    unit: 'µs/request',
    prepare: calling({ server: 'http', jsMode: 'http', cMode: 'http', connections: 64 }),
  },
  context: {
    title: 'createSecureContext, same 150 CAs again',
    unit: 'µs/context',
    withoutC: true,
    prepare: makingContexts,
  },
  storm: { title: 'p99 echo delay in an RSA storm', unit: 'ms', withoutC: true, prepare: storming() },
  'storm-threads': { title: 'p99 echo delay, handshakeThreads: 1', unit: 'ms', withoutC: true, prepare: storming(1) },
};
