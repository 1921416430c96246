import http from 'node:http';
import nodeHttps from 'node:https';
import type nodeTls from 'node:tls';
import { urlToHttpOptions } from 'node:url';
import { isObject } from '../core/arguments';
import { callable, kInit } from './callable';
import { unsupported } from './errors';
import { mutable } from './mutable';

const kSessions = Symbol('sessions');
const NodeAgent = nodeHttps.Agent;
const nodeGetName: (options?: object) => string = Reflect.get(NodeAgent.prototype, 'getName');

// These decide whom a connection trusts or who it is, and Node's name for a pool leaves them out.
const POOLED_APART = ['verifyPeer', 'selectClientCertificate', 'secureContext', 'privateKeyUri'];
const serials = new WeakMap<object, number>();
let lastSerial = 0;

function identify(value: unknown): unknown {
  if (Object(value) !== value) return value;
  if (!serials.has(value as object)) serials.set(value as object, ++lastSerial);
  return serials.get(value as object);
}

export function getName(this: http.Agent, options: Record<string, unknown> = {}): string {
  let name = nodeGetName.call(this, options);
  for (const option of POOLED_APART) if (options[option]) name += `:${option}=${String(identify(options[option]))}`;
  return name;
}

class AgentClass extends NodeAgent {
  declare maxCachedSessions: number;
  declare [kSessions]: Map<string, Buffer>;

  [kInit](options?: nodeHttps.AgentOptions): void {
    if (options && Reflect.get(options, 'proxyEnv'))
      throw unsupported('proxyEnv', 'use node-libssl/register, or a proxy agent');
    (NodeAgent as unknown as (options?: nodeHttps.AgentOptions) => void).call(this, options);
    this[kSessions] = new Map();
  }

  override getName(options?: object): string {
    return getName.call(this, options as Record<string, unknown>);
  }

  override createConnection(...args: unknown[]): nodeTls.TLSSocket {
    const [port, host] = args;
    const options: nodeTls.ConnectionOptions & { _agentKey?: string } = {
      ...args.find(isObject),
      ...(typeof port === 'number' && { port }),
      ...(typeof host === 'string' && { host }),
    };
    const pool = options._agentKey;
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

export const Agent = callable('Agent', AgentClass);

/** Programs assign to this. */
export const shared: { globalAgent: nodeHttps.Agent } = {
  globalAgent: new Agent({ keepAlive: true, scheduling: 'lifo', timeout: 5000 }),
};

const isUrl = (value: unknown): value is URL => {
  const { href, protocol, auth, path } = (value ?? {}) as Record<string, unknown>;
  return Boolean(href && protocol) && auth === undefined && path === undefined;
};

export function request(...args: unknown[]): http.ClientRequest {
  const url = typeof args[0] === 'string' ? new URL(args[0]) : args[0];
  const [given, callback] = isUrl(url) ? args.slice(1) : args;
  const options = {
    ...(isUrl(url) && urlToHttpOptions(url)),
    ...(typeof given !== 'function' && (given as object | undefined)),
    // The private option through which node:https, too, tells ClientRequest its protocol, port and agent.
    _defaultAgent: shared.globalAgent,
  };
  return new http.ClientRequest(options, (typeof given === 'function' ? given : callback) as () => void);
}

export function get(...args: unknown[]): http.ClientRequest {
  return request(...args).end();
}
