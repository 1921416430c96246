import { median } from './median.mjs';
import { start } from './programs.mjs';

/**
 * Measures one row. Contenders take turns, so that a slow spell of the machine falls on all of them, and a ratio is the
 * median over the rounds of the first contender's cost divided by this one's. A contender that fails gets an `error`.
 *
 * @returns {Promise<Record<string, {cost: number, ratio?: number, costs: number[]} | {error: string}>>}
 */
export async function measure(workload, contenders, { rounds, seconds, warmup }, onStep) {
  const processes = [];
  function startForRow(cores, command) {
    processes.push(start(cores, command));
    return processes.at(-1);
  }

  const entries = contenders
    .filter(({ runtime }) => runtime || !workload.withoutC)
    .map((contender) => ({ contender, samples: [] }));
  async function takeTurns(step, action) {
    for (const entry of entries.filter(({ error }) => !error)) {
      onStep(`${step}, ${entry.contender.name}`);
      await action(entry).catch((error) => (entry.error = error.message));
    }
  }

  await takeTurns('warming up', async (entry) => {
    entry.sample = await workload.prepare(entry.contender, startForRow);
    await entry.sample(warmup);
  });
  for (let round = 1; round <= (workload.rounds ?? rounds); round++) {
    await takeTurns(`round ${round}`, async ({ sample, samples }) => samples.push(await sample(seconds)));
  }
  // Clients first, or they would complain of their server's end.
  for (const { stop } of processes.toReversed()) await stop();

  const [baseline] = entries;
  function summarize({ samples, error }) {
    if (error) return { error };
    const medians = Object.keys(samples[0]).map((key) => [key, median(samples.map((sample) => sample[key]))]);
    const costs = samples.map(({ cost }) => cost);
    const ratio = baseline.error ? undefined : median(costs.map((cost, round) => baseline.samples[round].cost / cost));
    return { ...Object.fromEntries(medians), ratio, costs };
  }
  return Object.fromEntries(entries.map((entry) => [entry.contender.name, summarize(entry)]));
}
