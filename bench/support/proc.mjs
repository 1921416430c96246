// What Linux reports about a process.

import { readFileSync, readdirSync } from 'node:fs';

const field = (pid, file, pattern) => pattern.exec(readFileSync(`/proc/${pid}/${file}`, 'utf8'))[1];
const threadMicroseconds = (pid, thread) => Number(field(pid, `task/${thread}/schedstat`, /^(\d+)/)) / 1000;

/** Processor time of every thread, in the kernel too. */
export const cpuMicroseconds = (pid) =>
  readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + threadMicroseconds(pid, thread), 0);

/** Processor time of the main thread alone. */
export const loopMicroseconds = (pid) => threadMicroseconds(pid, pid);

export const residentKiB = (pid) => Number(field(pid, 'status', /VmRSS:\s+(\d+)/));

export const descriptorCount = (pid) => readdirSync(`/proc/${pid}/fd`).length;

/** Node raises its own limit as far as it may, and its children inherit that. */
export const descriptorLimit = () => Number(field('self', 'limits', /Max open files\s+(\d+)/));

/** The first two cores that this process may use; the same one twice if it has no other. */
export function twoCores() {
  const cores = field('self', 'status', /Cpus_allowed_list:\s+(\S+)/)
    .split(',')
    .flatMap((range) => {
      const [first, last = first] = range.split('-').map(Number);
      return last > first ? [first, first + 1] : [first];
    });
  return [cores[0], cores[1] ?? cores[0]];
}
