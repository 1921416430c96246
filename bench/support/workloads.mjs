// The rows. Each has `prepare(contender, start)`, which starts its processes and returns a function that applies the
// load for some seconds and gives the contender's cost. Plain C takes part unless the row is `withoutC`,
// and Node with no TLS only if it is `withPlaintext`. `settings` replace the defaults of the command line. A `oneTurn`
// row can measure a process only once.

import { setTimeout as sleep } from 'node:timers/promises';
import { authority, pki, tempFile } from '../../test/support/pki.js';
import { cpuMicroseconds, loopMicroseconds, residentKiB, twoCores } from './proc.mjs';
import { compiled, programFile } from './programs.mjs';
import { median } from './statistics.mjs';

const CORES = twoCores();
const [MEASURED, OTHER] = CORES.map((core) => [core]);
const PLAIN_C = {};
const GRACE_SECONDS = 60;
const WAVE = { connections: 100, seconds: 0.25 };

function serverCommand({ runtime, provider }, { server, identity = 'server', threads }) {
  const args = [server, pki[identity].certFile, pki[identity].keyFile];
  if (!runtime) return [compiled('floor'), ...args];
  return [runtime, programFile('server.js'), provider, ...args, ...(threads ? [threads] : [])];
}

const jsClient = ({ runtime, provider }, ...args) => [runtime, programFile('client.js'), provider, ...args];

/** The command of the C program that a contender talks to, which leaves out TLS if the contender does. */
const cPeer = ({ plaintext }, command) => (plaintext ? ['env', 'BENCH_NO_TLS=1', ...command] : command);

/** How much `meter` rises in the measured process for each operation that `driver` completes. */
async function costPerOperation(measured, meter, driver, seconds, settleMilliseconds = 20) {
  const before = meter(measured.pid);
  const operations = await driver.ask(seconds, seconds + GRACE_SECONDS);
  await sleep(settleMilliseconds);
  return { cost: (meter(measured.pid) - before) / operations };
}

const cLoad =
  (mode, connections = 1) =>
  (contender, port) =>
    cPeer(contender, [compiled('load'), port, mode, connections]);

const http2Load = ({ plaintext }, port) =>
  jsClient({ runtime: process.execPath, provider: plaintext ? 'no-tls' : 'node' }, 'http2', pki.ca.certFile, port, 64);

/** The contender serves on one core, and `load(contender, port)` runs on the other. */
function serving({ load, meter = cpuMicroseconds, ...options }) {
  return async (contender, start) => {
    const server = start(MEASURED, serverCommand(contender, options));
    const driver = start(OTHER, load(contender, await server.read()));
    return (seconds) => costPerOperation(server, meter, driver, seconds);
  };
}

/** The contender is the client, with verification on, and the plain C server answers from the other core. */
function calling({ server, jsMode, cMode, connections }) {
  return async (contender, start) => {
    const port = await start(OTHER, cPeer(contender, serverCommand(PLAIN_C, { server }))).read();
    const command = contender.runtime
      ? jsClient(contender, jsMode, pki.ca.certFile, port, connections)
      : [...cLoad(cMode, connections)(contender, port), pki.ca.certFile];
    const client = start(MEASURED, command);
    return (seconds) => costPerOperation(client, cpuMicroseconds, client, seconds);
  };
}

/** The warm-up is connections that come and go; only the one sample after it holds any open. */
async function holding(contender, start) {
  const server = start(MEASURED, serverCommand(contender, { server: 'echo' }));
  const port = await server.read();
  const drivers = [cLoad('full'), cLoad('idle', 4000)].map((load) => start(OTHER, load(contender, port)));
  return (seconds) => costPerOperation(server, residentKiB, drivers.shift(), seconds, 300);
}

const withVariable = (setting, prepare) => (contender, start) =>
  prepare(contender, (cores, command) => start(cores, ['env', setting, ...command]));

/** Both sides have X25519MLKEM768 and no other group. That needs OpenSSL 3.5, on the system and in Node. */
const hybrid = (prepare) => withVariable('BENCH_GROUP=X25519MLKEM768', prepare);

/** Two servers that differ only in their number of names share each turn, and the cost is the one's over the other's. */
async function choosingByName(contender, start) {
  const measures = [];
  for (const names of [1, 10_000]) {
    const server = start(MEASURED, ['env', `BENCH_NAMES=${names}`, ...serverCommand(contender, { server: 'echo' })]);
    const driver = start(OTHER, [
      'env',
      'BENCH_SERVERNAME=site0.test',
      ...cLoad('full')(contender, await server.read()),
    ]);
    measures.push(async (seconds) => (await costPerOperation(server, cpuMicroseconds, driver, seconds)).cost);
  }
  const [one, many] = measures;
  return async (seconds) => {
    const [before, cost, after] = [await one(seconds / 2), await many(seconds), await one(seconds / 2)];
    return { cost: cost / Math.sqrt(before * after) };
  };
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

/** A process can load a module only once, so a turn is the median of as many processes as fit in it. */
function loading(meter) {
  return async ({ runtime, provider }, start) =>
    async (seconds) => {
      const end = performance.now() + seconds * 1000;
      const costs = [];
      do {
        const child = start(MEASURED, [runtime, programFile('loading.js'), provider, meter]);
        costs.push(await child.read(GRACE_SECONDS));
        await child.stop();
      } while (performance.now() < end);
      return { cost: median(costs) };
    };
}

const loadingRow = { withoutC: true, withPlaintext: true, settings: { seconds: 0.3, warmup: 0.01 } };
const stormRow = { unit: 'ms', withoutC: true, settings: { rounds: 4 } };
const rsaHandshakes = { server: 'echo', identity: 'rsaServer', load: cLoad('full') };

export const takesPart = (workload, { runtime, plaintext }) =>
  plaintext ? Boolean(workload.withPlaintext) : Boolean(runtime) || !workload.withoutC;

export const WORKLOADS = {
  echo: {
    title: 'Echo of 64 bytes, 64 connections',
    unit: 'µs/message',
    withPlaintext: true,
    prepare: serving({ server: 'echo', load: cLoad('echo', 64) }),
  },
  https: {
    title: 'HTTPS keep-alive requests',
    unit: 'µs/request',
    withPlaintext: true,
    prepare: serving({ server: 'http', load: cLoad('http', 64) }),
  },
  http2: {
    title: 'HTTP/2 requests',
    unit: 'µs/request',
    withoutC: true,
    withPlaintext: true,
    prepare: serving({ server: 'http2', load: http2Load }),
  },
  writes: {
    title: '100 small writes in one tick',
    unit: 'µs/tick',
    withPlaintext: true,
    prepare: serving({ server: 'writes', load: cLoad('writes', 64) }),
  },
  download: {
    title: 'Download',
    unit: 'µs/MiB',
    withPlaintext: true,
    prepare: serving({ server: 'download', load: cLoad('download') }),
  },
  upload: {
    title: 'Upload',
    unit: 'µs/MiB',
    withPlaintext: true,
    prepare: serving({ server: 'upload', load: cLoad('upload') }),
  },
  'full-ecdsa': {
    title: 'Full handshake, ECDSA P-256',
    unit: 'µs/connection',
    prepare: serving({ server: 'echo', load: cLoad('full') }),
  },
  'full-hybrid': {
    title: 'Full handshake, ECDSA, X25519MLKEM768',
    unit: 'µs/connection',
    onRequest: true,
    prepare: hybrid(serving({ server: 'echo', load: cLoad('full') })),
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
  names: {
    title: 'Full handshake with 10,000 names',
    unit: 'times that with one',
    withoutC: true,
    prepare: choosingByName,
  },
  idle: {
    title: 'Memory of 4,000 idle connections',
    unit: 'KiB/connection',
    withPlaintext: true,
    oneTurn: true,
    settings: { rounds: 4 },
    prepare: holding,
  },
  'idle-hybrid': {
    title: 'The same with X25519MLKEM768',
    unit: 'KiB/connection',
    onRequest: true,
    oneTurn: true,
    settings: { rounds: 4 },
    prepare: hybrid(holding),
  },
  'client-connect': {
    title: 'Client: connect and verify',
    unit: 'µs/connection',
    prepare: calling({ server: 'echo', jsMode: 'connect', cMode: 'full', connections: 1 }),
  },
  'client-https': {
    title: 'Client: keep-alive requests',
    unit: 'µs/request',
    withPlaintext: true,
    prepare: calling({ server: 'http', jsMode: 'http', cMode: 'http', connections: 64 }),
  },
  context: {
    title: 'createSecureContext, same 150 CAs again',
    unit: 'µs/context',
    withoutC: true,
    prepare: makingContexts,
  },
  'load-time': { title: 'Time to load the tls module', unit: 'ms', ...loadingRow, prepare: loading('time') },
  'load-memory': { title: 'Memory to load the tls module', unit: 'MiB', ...loadingRow, prepare: loading('memory') },
  storm: { title: 'p99 echo delay in an RSA storm', ...stormRow, prepare: storming() },
  'storm-threads': { title: 'p99 echo delay, handshakeThreads: 1', ...stormRow, prepare: storming(1) },
};

// The same rows with directRecords, which only this project's servers heed.
for (const name of ['echo', 'download', 'upload', 'idle']) {
  const { title, prepare, ...row } = WORKLOADS[name];
  WORKLOADS[`${name}-direct`] = {
    ...row,
    title: `${title}, directRecords`,
    prepare: withVariable('BENCH_DIRECT_RECORDS=1', prepare),
  };
}
