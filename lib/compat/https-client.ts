import { createHash } from 'node:crypto';
import http from 'node:http';
import nodeHttps from 'node:https';
import nodeTls from 'node:tls';
import { isProxy } from 'node:util/types';
import { SslError } from '../core';
import { checkBytes, isObject } from '../core/arguments';
import { callable, kInit } from './callable';
import { ECH_REMEDY, unsupported } from './errors';
import { isRegistered, mutable } from './mutable';
import { asksFor, guardedAddRequest, guardRequest } from './request-guard';

const kSessions = Symbol('sessions');
const PROXY_REMEDY = 'use node:https or a proxy agent, under node-libssl/register';
const NodeAgent = nodeHttps.Agent;

// These decide whom a connection trusts or who it is, and Node's name for a pool leaves them out.
const POOLED_APART = [
  ...['verifyPeer', 'selectClientCertificate', 'secureContext', 'privateKeyUri'],
  ...['pskCallback', 'allowPartialTrustChain', 'minDHSize'],
];
const serials = new WeakMap<object, number>();
let lastSerial = 0;

function identify(value: unknown): unknown {
  if (Object(value) !== value) return value;
  if (!serials.has(value as object)) serials.set(value as object, ++lastSerial);
  return serials.get(value as object);
}

// Node 20 names every `{ buf }` and `{ pem }` "[object Object]", so one identity would get another's connection.
function digestWrapped(entries: unknown): string {
  const contents = (Array.isArray(entries) ? entries : [])
    .map((entry?: Partial<nodeTls.PxfObject & nodeTls.KeyObject>) => entry?.buf ?? entry?.pem)
    .filter((content) => typeof content === 'string' || ArrayBuffer.isView(content));
  return contents.map((content) => `:${createHash('sha256').update(content).digest('base64')}`).join('');
}

// By content, so that a connection which showed its name never serves a request that hides it, nor the other way round.
function nameEchConfig(list: unknown): string {
  if (list === undefined || list === null) return '';
  return `:echConfigList=${ArrayBuffer.isView(list) ? checkBytes(list, 'list').toString('base64') : String(identify(list))}`;
}

type GetName = (this: http.Agent, options?: object) => string;

/** Adds to the name that `base` gives a pool. */
export const poolingApart = (base: GetName): GetName =>
  function getName(given = {}) {
    const options = given as Record<string, unknown>;
    let name = base.call(this, options);
    for (const option of POOLED_APART) if (options[option]) name += `:${option}=${String(identify(options[option]))}`;
    return name + digestWrapped(options.pfx) + digestWrapped(options.key) + nameEchConfig(options.echConfigList);
  };

const getName = poolingApart(Reflect.get(NodeAgent.prototype, 'getName'));

// Later versions of Node give a request with a checkServerIdentity of its own a pool that nothing else will use. They
// mark its options, and close its socket afterwards if that has the same mark.
function singleUseMark(options: object): symbol | undefined {
  return Object.getOwnPropertySymbols(options).find(
    (key) => /per.?request.?check.?server.?identity/i.test(key.description ?? '') && Reflect.get(options, key),
  );
}

class AgentClass extends NodeAgent {
  declare maxCachedSessions: number;
  declare [kSessions]: Map<string, Buffer>;

  [kInit](options?: nodeHttps.AgentOptions): void {
    if (options && Reflect.get(options, 'proxyEnv')) throw unsupported('proxyEnv', PROXY_REMEDY);
    (NodeAgent as unknown as (options?: nodeHttps.AgentOptions) => void).call(this, options);
    this[kSessions] = new Map();
  }

  override getName(options?: object): string {
    return getName.call(this, options);
  }

  override createConnection(...args: unknown[]): nodeTls.TLSSocket {
    const [port, host] = args;
    const options: nodeTls.ConnectionOptions & { _agentKey?: string } = {
      ...args.find(isObject),
      ...(typeof port === 'number' && { port }),
      ...(typeof host === 'string' && { host }),
    };
    const pool = options._agentKey;
    const mark = singleUseMark(options);
    if (mark) return Object.assign(mutable.connect(options), { [mark]: true });
    if (!pool) return mutable.connect(options);
    const sessions = this[kSessions];
    const socket = mutable.connect({ session: sessions.get(pool), ...options });
    socket.on('session', (session) => {
      sessions.set(pool, session);
      for (const oldest of sessions.keys()) {
        if (sessions.size <= this.maxCachedSessions) break;
        sessions.delete(oldest);
      }
    });
    return socket.once('close', (hadError: boolean) => hadError && sessions.delete(pool));
  }
}

Reflect.set(AgentClass.prototype, 'addRequest', guardedAddRequest(AgentClass.prototype));

export const Agent = callable('Agent', AgentClass);

export const initialAgent = new Agent({ keepAlive: true, scheduling: 'lifo', timeout: 5000 });

let shared: { globalAgent: nodeHttps.Agent } = { globalAgent: initialAgent };

/** Programs assign to the module's `globalAgent`. */
export function goBy(moduleExports: typeof shared): void {
  shared = moduleExports;
}

// NODE_USE_ENV_PROXY and its kin configure Node's global agent. A request must not slip past that proxy.
function defaultAgent({ agent, createConnection }: http.RequestOptions): nodeHttps.Agent {
  if (agent || agent === false || createConnection || shared.globalAgent !== initialAgent) return shared.globalAgent;
  const { options } = nodeHttps.globalAgent as { options?: { proxyEnv?: NodeJS.ProcessEnv } };
  if (!options?.proxyEnv?.https_proxy && !options?.proxyEnv?.HTTPS_PROXY) return initialAgent;
  if (isRegistered()) return nodeHttps.globalAgent;
  throw unsupported('proxyEnv', `Node's global agent has a proxy from the environment; ${PROXY_REMEDY}`);
}

const isUrl = (value: unknown): value is URL => {
  const { href, protocol, auth, path } = (value ?? {}) as Record<string, unknown>;
  return Boolean(href && protocol) && auth === undefined && path === undefined;
};

const isMocked = (): boolean => isProxy(http.ClientRequest) || http.ClientRequest.name !== 'ClientRequest';

// nock 14 gives up a request with this event, for its patch on node:https to send. Nothing would send ours.
function onLeftUnsent(this: http.ClientRequest): void {
  const message =
    'nock cannot let a request of node-libssl/https through with allowUnmocked. ' +
    'Use node:https under node-libssl/register.';
  this.destroy(new SslError('ERR_LIBSSL_INTERCEPTED', message));
}

// A mock has taken the constructor's place. It knows nothing of our protocol and agent unless they are options.
function tellMock(options: http.RequestOptions): void {
  options.protocol ||= 'https:';
  // nock goes by this spelling alone.
  Reflect.set(options, 'proto', 'https');
  if (options.agent === false) options.agent = new Agent();
  else if (!options.createConnection) options.agent ??= options._defaultAgent;
}

// Whatever else makes the connection may hand the option to node:tls, which would show the name without a word.
function vetEch(agent: unknown): void {
  if (isMocked())
    throw unsupported('echConfigList', 'a mock intercepts this request, and could let it through without');
  if (!agent) throw unsupported('echConfigList', ECH_REMEDY);
  if (agent instanceof AgentClass || isRegistered()) return;
  throw unsupported('echConfigList', 'use an Agent of node-libssl/https, or node-libssl/register');
}

// agent-base, on which the proxy agents are built, takes a request for HTTPS if "node:https:" is in the stack trace.
const { 'in place of node:https:request': makeRequest } = {
  'in place of node:https:request': (args: unknown[]) =>
    Reflect.construct(http.ClientRequest, args) as http.ClientRequest,
};

export function request(...args: unknown[]): http.ClientRequest {
  // A URL stays one, since mocks take options that were spread from a URL for a URL, and drop the others.
  const url = typeof args[0] === 'string' || isUrl(args[0]) ? [args.shift()] : [];
  const [given, callback] = typeof args[0] === 'function' ? [undefined, args[0]] : args;
  const options: http.RequestOptions = { ...(given as object | undefined) };
  // The private option through which node:https, too, tells ClientRequest its protocol, port and agent.
  options._defaultAgent = defaultAgent(options);
  const agent =
    options.agent || (options.createConnection && options.agent !== false ? undefined : options._defaultAgent);
  if (asksFor('echConfigList', options, agent)) vetEch(agent);
  const mocked = isMocked();
  if (mocked) tellMock(options);
  const made = makeRequest([...url, options, ...(callback ? [callback] : [])]);
  guardRequest(made, options, agent);
  return mocked ? made.once('real-request', onLeftUnsent) : made;
}

export function get(...args: unknown[]): http.ClientRequest {
  const sent = request(...args);
  sent.end();
  return sent;
}
