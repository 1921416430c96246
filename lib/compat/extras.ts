// The options beyond Node's that a drop-in module is given. Node would ignore one that is misplaced, or spelt as in
// the Promise API, so here it gets a warning and no error.
import { Context } from '../core';
import { warnIgnored } from '../admission/foreign-options';
import { checkExtras, CLIENT_ONLY, type ClientExtras, type Extras, SERVER_ONLY } from '../admission/options';
import type { ServerExtras } from '../admission/options';

const MODULE = 'node-libssl/tls';

const SPELLINGS = Object.entries({
  alpnProtocols: 'use ALPNProtocols',
  ignoreTruncation: 'read socket.truncated',
  maxRenegotiations: 'set tls.CLIENT_RENEG_LIMIT',
});

// Other libraries pass on a `context` of their own, which is no mistake.
const isContext = (value: unknown): boolean =>
  value instanceof Context || (value as { context?: unknown } | null | undefined)?.context instanceof Context;

function warnOfSpellings(options: object, once: boolean): void {
  const given = options as Readonly<Record<string, unknown>>;
  for (const [name, remedy] of SPELLINGS) if (given[name] !== undefined) warnIgnored(MODULE, name, remedy, once);
  if (isContext(given.context)) warnIgnored(MODULE, 'context', 'use secureContext', once);
}

/**
 * A context has no ECH, and a client that took it for granted would show its name.
 * @internal
 */
export function warnOfEchInContext({
  echConfigList,
  echKeys,
}: Pick<ClientExtras, 'echConfigList'> & Pick<ServerExtras, 'echKeys'>): void {
  if (echConfigList) warnIgnored('createSecureContext()', 'echConfigList', 'give it to connect()', true);
  if (echKeys) warnIgnored('createSecureContext()', 'echKeys', 'give it to the server', true);
}

/**
 * For the options of setSecureContext(), which cannot add to the `policy` that a server has.
 * @internal
 */
export function warnOfUnchanged(options: object, policy: Readonly<Record<string, unknown>>): void {
  warnOfSpellings(options, false);
  for (const [name, present] of Object.entries(policy)) {
    const value: unknown = Reflect.get(options, name);
    if (value && value !== present) warnIgnored('setSecureContext()', name, 'give it to createServer()', false);
  }
}

/**
 * `once` is for a single socket's options.
 * @internal
 */
export function readExtras(options: ClientExtras | ServerExtras, isServer: boolean, once: boolean): Extras {
  warnOfSpellings(options, once);
  let usable = options;
  const ignore = (name: string): void => {
    warnIgnored(MODULE, name, `as given, it is only for a ${isServer ? 'client' : 'server'}`, once);
    usable = Object.create(usable, { [name]: { value: undefined } }) as typeof options;
  };
  for (const name of isServer ? CLIENT_ONLY : SERVER_ONLY) if (Reflect.get(options, name) !== undefined) ignore(name);
  const { earlyData } = options;
  const isLimit = typeof earlyData === 'boolean' || typeof earlyData === 'number';
  if (isServer ? typeof earlyData === 'string' || ArrayBuffer.isView(earlyData) : isLimit) ignore('earlyData');
  return checkExtras(usable, isServer);
}
