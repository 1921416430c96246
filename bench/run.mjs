// Measures node-libssl beside node:tls, plain C and, if given one, Bun. The rows are in support/workloads.mjs.

import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { svgChart } from './support/chart.mjs';
import { parseFlags, refuse } from './support/flags.mjs';
import { measure } from './support/measure.mjs';
import { progress } from './support/progress.mjs';
import { formatResult, markdownTable } from './support/table.mjs';
import { WORKLOADS } from './support/workloads.mjs';

const flags = parseFlags('Measures the built library on loopback, in about five minutes. Run nothing else meanwhile.', {
  only: { help: `rows, joined by commas: ${Object.keys(WORKLOADS).join(', ')}` },
  node: { help: 'the Node binary that runs both node:tls and node-libssl', default: process.execPath },
  bun: { help: 'a Bun binary, to measure too' },
  rounds: { help: 'turns that each contender takes', default: 7, min: 1 },
  seconds: { help: 'length of a turn', default: 0.6, min: 0.01 },
  warmup: { help: 'seconds of load before the first turn', default: 2.5, min: 0.01 },
  out: {
    help: 'folder for results.md, results.json and chart.svg',
    default: fileURLToPath(new URL('results', import.meta.url)),
  },
});

const names = flags.only?.split(',') ?? Object.keys(WORKLOADS);
for (const name of names) if (!Object.hasOwn(WORKLOADS, name)) refuse(`There is no row named "${name}".`);

function outputOf(command, ...args) {
  const { status, stdout, stderr, error } = spawnSync(command, args, { encoding: 'utf8' });
  if (status !== 0) refuse(`Cannot run ${command}: ${error?.message ?? stderr}`);
  return stdout.trim();
}

const environment = {
  software: [
    `Node ${outputOf(flags.node, '-p', 'process.versions.node + " with OpenSSL " + process.versions.openssl')}`,
    `system OpenSSL ${outputOf('pkg-config', '--modversion', 'openssl')}`,
    ...(flags.bun ? [`Bun ${outputOf(flags.bun, '--version')}`] : []),
  ].join(', '),
  hardware: `${cpus()[0].model.trim()}, ${availableParallelism()} cores`,
};

const contenders = [
  { name: 'node:tls', runtime: flags.node, prefix: 'node:' },
  { name: 'node-libssl', runtime: flags.node, prefix: 'node-libssl/' },
  { name: 'plain C' },
  ...(flags.bun ? [{ name: 'Bun', runtime: flags.bun, prefix: 'node:', mayFail: true }] : []),
];

mkdirSync(flags.out, { recursive: true });
console.log(`${environment.software}. ${environment.hardware}.`);

const rows = [];
for (const [index, name] of names.entries()) {
  const { title, unit } = WORKLOADS[name];
  const heading = `[${index + 1}/${names.length}] ${name}`;
  const results = await measure(WORKLOADS[name], contenders, flags, (step) => progress(`${heading}: ${step}`));
  rows.push({ name, title, unit, results });

  progress();
  const cells = Object.entries(results).map(([who, result]) => `${who} ${formatResult(result)}`.padEnd(27));
  console.log(`${heading.padEnd(23)}${unit.padEnd(16)}${cells.join('  ').trimEnd()}`);
  for (const { name: who, mayFail } of contenders.filter(({ name: who }) => results[who]?.error)) {
    console.error(`${who}: ${results[who].error}`);
    if (!mayFail) process.exitCode = 1;
  }
}

const { rounds, seconds, warmup } = flags;
const report = {
  environment,
  settings: { rounds, seconds, warmup },
  contenders: contenders.map(({ name }) => name),
  rows,
};
const files = {
  'results.md': markdownTable(report),
  'results.json': `${JSON.stringify(report, null, 2)}\n`,
  'chart.svg': svgChart(report),
};
for (const [name, contents] of Object.entries(files)) writeFileSync(join(flags.out, name), contents);
console.log(`Wrote ${Object.keys(files).join(', ')} to ${flags.out}`);
