// Lets the entry points load the library outside a test runner's sandbox, where Node's own modules are.
//
// Jest gives each test file a realm and a module registry of its own. A copy in each would open the addon again, which
// can never be closed, and `register` would leave the shared node:tls pointing into a realm that has been torn down.
import { runInThisContext } from 'node:vm';

function findHostRequire(): NodeJS.Require | undefined {
  // In a bundle there are no files of ours to load.
  const { filename } = module as { filename?: string };
  if (!filename?.endsWith('/dist/host.js')) return undefined;
  // "This context" is always the thread's main one.
  const host = runInThisContext('globalThis') as typeof globalThis;
  return host.Object === Object ? undefined : host.process.getBuiltinModule?.('node:module').createRequire(filename);
}

const hostRequire = findHostRequire();

/** Inside a sandbox, a function that loads an entry point outside it. */
export const loadOutside = hostRequire && ((file: string): unknown => hostRequire(`./${file}`));
