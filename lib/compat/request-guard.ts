// Keeps a request with `echConfigList` or `verifyPeer` off a connection that was made without it. An agent or a
// createConnection() of the program's may leave the option out, or give it to node:tls, which ignores it.
import type http from 'node:http';
import type { Duplex } from 'node:stream';
import { kHandshake, type SecureSocket } from '../socket/socket';
import { unsupported } from './errors';

const GUARDED = ['echConfigList', 'verifyPeer'] as const;
type Guarded = (typeof GUARDED)[number];

const optionsOf = (agent: unknown): unknown => (agent as { options?: unknown } | undefined)?.options;
const valueOf = (options: unknown, name: Guarded): unknown =>
  (options as Partial<Record<Guarded, unknown>> | null | undefined)?.[name] ?? undefined;

export const hasOption = (options: unknown, name: Guarded): boolean => valueOf(options, name) !== undefined;

/** Whether the request's options or its agent's have it. */
export const asksFor = (name: Guarded, options: unknown, agent: unknown): boolean =>
  hasOption(options, name) || hasOption(optionsOf(agent), name);

function honours(socket: Duplex & Partial<Pick<SecureSocket, typeof kHandshake>>, name: Guarded): boolean {
  const extras = socket[kHandshake]?.plan.extras;
  if (extras) return hasOption(extras, name);
  // A mock's socket, a stream over one of ours, or another copy of this library may have the hook. Node's TLS has not.
  return name === 'verifyPeer' && (!('exportKeyingMaterial' in socket) || 'peerChain' in socket);
}

/** The error for a socket that lacks the option. One that cannot be written to only replays a proxy's refusal. */
export function refusalOf(socket: Duplex, name: Guarded): Error | undefined {
  if (!socket.writable || honours(socket, name)) return undefined;
  const remedy = "Check the agent's own options and createConnection(). A proxy agent needs node-libssl/register";
  return unsupported(name, `the connection was made without it. ${remedy}`);
}

// When `socket` is emitted no request has been written, and a socket that has yet to connect has sent no hello.
const vetFor = (name: Guarded) =>
  function vetSocket(this: http.ClientRequest, socket: Duplex): void {
    const refusal = refusalOf(socket, name);
    if (refusal) this.destroy(refusal);
  };

const VETS = { echConfigList: vetFor('echConfigList'), verifyPeer: vetFor('verifyPeer') };

function refuseOverridden(this: http.ClientRequest): void {
  this.destroy(unsupported('verifyPeer', "the agent has another, and its options override the request's"));
}

function prependOnce(request: http.ClientRequest, vet: (socket: Duplex) => void): void {
  if (!request.listenerCount('socket', vet)) request.prependOnceListener('socket', vet);
}

export function guardRequest(request: http.ClientRequest, options: unknown, agent: unknown): void {
  for (const name of GUARDED) if (asksFor(name, options, agent)) prependOnce(request, VETS[name]);
  const [own, agents] = [valueOf(options, 'verifyPeer'), valueOf(optionsOf(agent), 'verifyPeer')];
  if (own && agents && own !== agents) prependOnce(request, refuseOverridden);
}

type AddRequest = (this: http.Agent, request: http.ClientRequest, ...rest: unknown[]) => unknown;

/** An `addRequest()` for this prototype of agents. What it inherits is looked up each time, since tracers wrap that. */
export function guardedAddRequest(prototype: object): AddRequest {
  const own = Object.getOwnPropertyDescriptor(prototype, 'addRequest')?.value as AddRequest | undefined;
  return function addRequest(request, ...rest) {
    guardRequest(request, rest[0], this);
    const base = own ?? (Reflect.get(Object.getPrototypeOf(prototype) as object, 'addRequest') as AddRequest);
    return base.call(this, request, ...rest);
  };
}
