// Holds many connections to one server while many more come and go, and exits with 0 only if the server held up.
// A second server, which holds a tenth as many, takes turns with it, so that both meet the same noise from the machine.

import { setTimeout as sleep } from 'node:timers/promises';
import { pki } from '../test/support/pki.js';
import { parseFlags, refuse } from './support/flags.mjs';
import { cpuMicroseconds, descriptorCount, descriptorLimit, residentKiB, twoCores } from './support/proc.mjs';
import { compiled, programFile, start } from './support/programs.mjs';
import { median } from './support/statistics.mjs';

const ROUNDS = 20;
const WARMUP_ROUNDS = ROUNDS / 4;
const MAX_COST_RATIO = 1.3;
const MAX_GROWTH = { share: 0.05, mebibytes: 8 };
// Room for the connections that churn.c abandons, and for each process's own files.
const SPARE_DESCRIPTORS = 1200;

const flags = parseFlags('Soaks a node-libssl/tls echo server on loopback, for about three minutes.', {
  held: { help: 'connections that stay open', default: 10_000, min: 10 },
  connections: {
    help: 'connections that come and go; a tenth are reset, stall or send junk',
    default: 200_000,
    min: 2000,
  },
  'handshake-threads': { help: "the servers' handshakeThreads", default: 0, min: 0 },
  records: { help: 'who frames the records: "libssl", or "direct" for directRecords', default: 'libssl' },
});
if (!['libssl', 'direct'].includes(flags.records)) refuse('--records must be "libssl" or "direct".');
if (descriptorLimit() < flags.held + SPARE_DESCRIPTORS) {
  refuse(
    `This needs a "ulimit -n" of ${flags.held + SPARE_DESCRIPTORS}, not ${descriptorLimit()}. Raise it, or lower --held.`,
  );
}

const count = (number) => number.toLocaleString('en-US');

/** A server and its clients. Any wrong byte, lost connection or crash rejects the step that meets it. */
async function startPair(held, perRound) {
  const cores = twoCores();
  const threads = flags['handshake-threads'];
  const args = [pki.server.certFile, pki.server.keyFile, ...(threads ? [threads] : [])];
  const server = start(threads ? cores : [cores[0]], [
    ...(flags.records === 'direct' ? ['env', 'BENCH_DIRECT_RECORDS=1'] : []),
    process.execPath,
    '--expose-gc',
    programFile('soak-server.js'),
    ...args,
  ]);
  const clients = start([cores[1]], [compiled('churn'), await server.read()]);

  async function countWhenIdle() {
    for (let tries = 0; tries < 20 && (await server.ask('collect')) > 0; tries++) await sleep(250);
    return { connections: await server.ask('collect'), descriptors: descriptorCount(server.pid) };
  }

  // A few connections first, since a process opens some of its own descriptors only when it needs them.
  for (const command of ['hold 10', 'release 10']) await clients.ask(command);
  const atStart = await countWhenIdle();
  await clients.ask(`hold ${held}`);
  await server.ask('collect');
  let cpuMark = cpuMicroseconds(server.pid);

  return {
    // The cost runs on from the last round, to take in the timeouts that fire during the other server's turn.
    async round() {
      await clients.ask(`churn ${perRound}`);
      const cost = (cpuMicroseconds(server.pid) - cpuMark) / perRound;
      await clients.ask(`check ${held}`);
      await server.ask('collect');
      cpuMark = cpuMicroseconds(server.pid);
      return { cost, mebibytes: residentKiB(server.pid) / 1024 };
    },
    async finish() {
      await clients.ask(`release ${held}`);
      const atEnd = await countWhenIdle();
      await Promise.all([clients.stop(), server.stop()]);
      return { atStart, atEnd };
    },
  };
}

function verdict(held, text) {
  console.log(`${held ? 'ok    ' : 'FAILED'} ${text}`);
  if (!held) process.exitCode = 1;
}

async function soak() {
  const perRound = Math.ceil(flags.connections / ROUNDS);
  const fewer = Math.round(flags.held / 10);
  console.log(`Opening ${count(flags.held)} connections to one server and ${count(fewer)} to another`);
  const large = await startPair(flags.held, perRound);
  const small = await startPair(fewer, Math.ceil(perRound / 4));

  const rounds = [];
  for (let round = 1; round <= ROUNDS; round++) {
    const { cost, mebibytes } = await large.round();
    const { cost: smallCost } = await small.round();
    rounds.push({ ratio: cost / smallCost, mebibytes });
    console.log(
      `${count(round * perRound).padStart(9)} connections  ${mebibytes.toFixed(1)} MiB  ` +
        `${cost.toFixed(0)} µs each, against ${smallCost.toFixed(0)} µs with ${count(fewer)} held`,
    );
  }
  const [{ atStart, atEnd }] = await Promise.all([large.finish(), small.finish()]);

  verdict(true, 'no crash and no wrong byte; the server dropped every stalled or junk connection');
  verdict(atEnd.connections === 0, `connections that the server still counts: ${atEnd.connections}`);
  verdict(
    atEnd.descriptors === atStart.descriptors,
    `descriptors: ${atStart.descriptors} at the start, ${atEnd.descriptors} at the end`,
  );

  const warm = rounds.slice(WARMUP_ROUNDS);
  const [early, late] = [warm.slice(0, ROUNDS / 4), warm.slice(-ROUNDS / 4)].map((some) =>
    median(some.map(({ mebibytes }) => mebibytes)),
  );
  const ceiling = early + Math.max(early * MAX_GROWTH.share, MAX_GROWTH.mebibytes);
  verdict(
    late <= ceiling,
    `memory: ${early.toFixed(1)} MiB in the second quarter, ${late.toFixed(1)} in the last (at most ${ceiling.toFixed(1)})`,
  );

  const ratio = median(warm.map((round) => round.ratio));
  verdict(
    ratio <= MAX_COST_RATIO,
    `cost per connection: ${ratio.toFixed(2)} times that with ${count(fewer)} held (at most ${MAX_COST_RATIO})`,
  );
}

await soak().catch((error) => verdict(false, error.message));
process.exit();
