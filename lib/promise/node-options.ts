// The options of node:tls that the Promise API does not have. None of them is passed over in silence.
import net from 'node:net';
import { HARMLESS, NARROWING, unsupportedOption, warnIgnored } from '../admission/foreign-options';

/** @internal */
export type Caller = 'connect()' | 'listen()' | 'wrap()' | 'reload()' | 'addContext()';

const FOR_A_SERVER = 'it is only for a server';
const FOR_A_CLIENT = 'it is only for a client';

const ON_A_CLIENT = {
  narrowing: Object.entries({ ...NARROWING, isServer: 'use listen() or wrap()' }),
  harmless: Object.entries({ ...HARMLESS, requestCert: FOR_A_SERVER, ticketKeys: FOR_A_SERVER }),
};
const ON_A_SERVER = {
  narrowing: Object.entries(NARROWING),
  harmless: Object.entries({ ...HARMLESS, servername: FOR_A_CLIENT, session: FOR_A_CLIENT }),
};

// node:net applies it where it makes the connection, in the versions of Node that know it.
function checkBlockList(blockList: unknown, caller: Caller): void {
  if (caller === 'wrap()') throw unsupportedOption(caller, 'blockList', 'check the address before wrapping');
  if (Reflect.get(new net.Server({ blockList } as net.ServerOpts), 'blockList') === blockList) return;
  throw unsupportedOption(caller, 'blockList', 'it needs a later version of Node');
}

/**
 * Throws for an option that could narrow who is admitted or how, and warns of the others. A falsy one asks for nothing.
 * @internal
 */
export function vetNodeOptions(options: object, caller: Caller, isServer: boolean): void {
  const given = options as Readonly<Record<string, unknown>>;
  const { narrowing, harmless } = isServer ? ON_A_SERVER : ON_A_CLIENT;
  for (const [name, remedy] of narrowing) if (given[name]) throw unsupportedOption(caller, name, remedy);
  if (given.blockList) checkBlockList(given.blockList, caller);
  const perConnection = caller === 'connect()' || caller === 'wrap()';
  for (const [name, remedy] of harmless) if (given[name]) warnIgnored(caller, name, remedy, perConnection);
}
