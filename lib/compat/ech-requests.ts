// Keeps an HTTPS request with `echConfigList` off a connection that was made without it.
import type http from 'node:http';
import type { Duplex } from 'node:stream';
import { kHandshake, type SecureSocket } from '../socket/socket';
import { unsupported } from './errors';

export const hasEchList = (options: unknown): boolean =>
  ((options as { echConfigList?: unknown } | null | undefined)?.echConfigList ?? undefined) !== undefined;

/** Whether the request's options or its agent's have a list. */
export const asksForEch = (options: unknown, agent: unknown): boolean =>
  hasEchList(options) || hasEchList((agent as { options?: unknown } | undefined)?.options);

// A socket that has yet to connect has sent no hello. One that cannot be written to only replays a proxy's refusal.
function vetSocket(this: http.ClientRequest, socket: Duplex & Partial<Pick<SecureSocket, typeof kHandshake>>): void {
  if (!socket.writable || socket[kHandshake]?.plan.extras.echConfigList) return;
  const remedy = "the agent's connection lacks it. Check the agent's own options and its createConnection()";
  this.destroy(unsupported('echConfigList', remedy));
}

export function requireEch(request: http.ClientRequest): void {
  if (!request.listenerCount('socket', vetSocket)) request.prependOnceListener('socket', vetSocket);
}

type AddRequest = (this: http.Agent, request: http.ClientRequest, ...rest: unknown[]) => unknown;

/** An `addRequest()` for this prototype of agents. What it inherits is looked up each time, since tracers wrap that. */
export function guardedAddRequest(prototype: object): AddRequest {
  const own = Object.getOwnPropertyDescriptor(prototype, 'addRequest')?.value as AddRequest | undefined;
  return function addRequest(request, ...rest) {
    if (asksForEch(rest[0], this)) requireEch(request);
    const base = own ?? (Reflect.get(Object.getPrototypeOf(prototype) as object, 'addRequest') as AddRequest);
    return base.call(this, request, ...rest);
  };
}
