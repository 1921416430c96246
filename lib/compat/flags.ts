// What node:tls goes by and does not reflect in its exports: command-line flags, and the version of Node.

const words = [
  ...(process.env.NODE_OPTIONS?.match(/(?:[^\s"]|"[^"]*")+/g) ?? []).map((word) => word.replaceAll('"', '')),
  ...process.execArgv,
].map((word) => word.replace(/^--[^=]*/, (name) => name.replaceAll('_', '-')));

export function hasFlag(name: string): boolean {
  return words.lastIndexOf(`--${name}`) > words.lastIndexOf(`--no-${name}`);
}

export function flagValue(name: string): string | undefined {
  const index = words.findLastIndex((word) => word === `--${name}` || word.startsWith(`--${name}=`));
  return words[index] === `--${name}` ? words[index + 1] : words[index]?.slice(name.length + 3);
}

const [nodeMajor = 0, nodeMinor = 0] = process.versions.node.split('.').map(Number);

/** For defaults that Node has changed, where we follow the version that is running. */
export const nodeIsAtLeast = (major: number, minor = 0): boolean =>
  nodeMajor > major || (nodeMajor === major && nodeMinor >= minor);

const warned = new Set<string>();

export function warnOnce(message: string, type?: string, code?: string): void {
  if (warned.has(message)) return;
  warned.add(message);
  process.emitWarning(message, type, code);
}
