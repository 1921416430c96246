// Puts Node's HTTP/1 or HTTP/2 server logic on a TLS server.
//
// That logic is a 'connection' listener and some state, most of it under private symbols. A plain server that never
// listens is made from the same options, so that Node checks and stores them its own way, and both are taken from it.
import http from 'node:http';
import type net from 'node:net';
import type { ServerClass } from './server';
import type { TLSSocket } from './tls-socket';

type Listener = (...args: unknown[]) => void;

/** @internal */
export function adoptHttpLogic(server: ServerClass, template: net.Server, events: Record<string, string>): void {
  for (const key of Reflect.ownKeys(template)) {
    if (!Object.hasOwn(server, key)) Reflect.set(server, key, Reflect.get(template, key));
  }
  for (const [from, to] of Object.entries(events)) {
    for (const listener of template.rawListeners(from)) server.on(to, listener as Listener);
  }
}

/**
 * Early data is the start of the first request. It is parsed once the handshake is done, when it is no replay.
 * @internal
 */
export function readEarlyDataFirst(socket: TLSSocket): void {
  if (socket.earlyData) socket.unshift(socket.earlyData);
}

/** @internal */
export function onTlsClientError(this: ServerClass, error: Error, socket: TLSSocket): void {
  if (!this.emit('clientError', error, socket)) socket.destroy(error);
}

/**
 * Calls a method of http.Server on another server.
 * @internal
 */
export function asHttpServer(server: ServerClass, method: keyof http.Server, ...args: unknown[]): void {
  Reflect.apply(Reflect.get(http.Server.prototype, method) as Listener, server, args);
}
