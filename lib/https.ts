/**
 * The API of node:https, on this library.
 * @module node-libssl/https
 */

import type http from 'node:http';
import type nodeHttps from 'node:https';
import * as client from './compat/https-client';
import { HttpsServer } from './compat/https-server';
import { exportAsDefault } from './compat/mutable';
import type { ClientExtras } from './admission/options';
import './tls';
import type { SecureContextOptions, ServerAdditions, TlsOptions, TLSSocket } from './tls';

type Incoming = typeof http.IncomingMessage;
type Outgoing<Request extends Incoming> = typeof http.ServerResponse<InstanceType<Request>>;
type Secure<Request extends Incoming> = { socket: TLSSocket } & InstanceType<Request>;
type Listener<Request extends Incoming, Response extends Outgoing<Request>> = (
  request: Secure<Request>,
  response: Parameters<http.RequestListener<Request, Response>>[1],
) => void;

// An overload goes ahead of Node's only if it spells out its event.
interface RequestEvents<Request extends Incoming, Response extends Outgoing<Request>> {
  on(event: 'request', listener: Listener<Request, Response>): this;
  on(event: 'checkContinue', listener: Listener<Request, Response>): this;
  on(event: 'checkExpectation', listener: Listener<Request, Response>): this;
  on(event: 'connect', listener: (request: Secure<Request>, socket: TLSSocket, head: Buffer) => void): this;
  on(event: 'upgrade', listener: (request: Secure<Request>, socket: TLSSocket, head: Buffer) => void): this;
  once(event: 'request', listener: Listener<Request, Response>): this;
  once(event: 'checkContinue', listener: Listener<Request, Response>): this;
  once(event: 'checkExpectation', listener: Listener<Request, Response>): this;
  once(event: 'connect', listener: (request: Secure<Request>, socket: TLSSocket, head: Buffer) => void): this;
  once(event: 'upgrade', listener: (request: Secure<Request>, socket: TLSSocket, head: Buffer) => void): this;
}

type ClientAdditions = ClientExtras & Pick<SecureContextOptions, 'privateKeyUri'>;

export type ServerOptions<
  Request extends Incoming = Incoming,
  Response extends Outgoing<Request> = typeof http.ServerResponse,
> = TlsOptions & http.ServerOptions<Request, Response>;
export type RequestOptions = nodeHttps.RequestOptions & ClientAdditions;
export type AgentOptions = nodeHttps.AgentOptions & ClientAdditions;

export type Server<
  Request extends Incoming = Incoming,
  Response extends Outgoing<Request> = typeof http.ServerResponse,
> = ServerAdditions & RequestEvents<Request, Response> & nodeHttps.Server<Request, Response>;
export const Server = HttpsServer as unknown as (new <
  Request extends Incoming = Incoming,
  Response extends Outgoing<Request> = typeof http.ServerResponse,
>(
  options: ServerOptions<Request, Response>,
  listener?: Listener<Request, Response>,
) => Server<Request, Response>) &
  typeof nodeHttps.Server;

export const createServer = ((...args: [never]) => new Server(...args)) as {
  <Request extends Incoming = Incoming, Response extends Outgoing<Request> = typeof http.ServerResponse>(
    listener?: Listener<Request, Response>,
  ): Server<Request, Response>;
  <Request extends Incoming = Incoming, Response extends Outgoing<Request> = typeof http.ServerResponse>(
    options: ServerOptions<Request, Response>,
    listener?: Listener<Request, Response>,
  ): Server<Request, Response>;
};

export type Agent = nodeHttps.Agent;
export const Agent = client.Agent as unknown as (new (options?: AgentOptions) => Agent) & typeof nodeHttps.Agent;

export const globalAgent: Agent = client.initialAgent;
client.goBy(exports as { globalAgent: Agent });

interface Requester {
  (options: RequestOptions | string | URL, callback?: (response: http.IncomingMessage) => void): http.ClientRequest;
  (url: string | URL, options: RequestOptions, callback?: (response: http.IncomingMessage) => void): http.ClientRequest;
}
export const request: Requester = client.request;
export const get: Requester = client.get;

exportAsDefault(exports as object);
