// Every use of a private part of node:net and node:stream. Where a part is missing, a slower way that needs none is taken.
import { channel } from 'node:diagnostics_channel';
import { fstatSync } from 'node:fs';
import net from 'node:net';
import { type Duplex, Writable } from 'node:stream';

/** What net.Socket asks of the handle behind it, for addresses and socket options. */
export interface Endpoint {
  readonly fd?: number;
  getpeername?(into: object): number;
  getsockname?(into: object): number;
  setNoDelay?(enable: boolean): unknown;
  setKeepAlive?(enable: boolean, delaySeconds: number): unknown;
  setTypeOfService?(value: number): number;
  getTypeOfService?(): number;
}

/** One of Node's TCP or pipe handles. */
export interface RawHandle extends Endpoint {
  readonly fd: number;
  reading?: boolean;
  readStart(): number;
  readStop(): number;
  close(done?: () => void): void;
  reset?(done?: () => void): number;
  ref(): void;
  unref(): void;
  hasRef?(): boolean;
}

/** What stands in for that handle. */
export interface SocketHandle extends Endpoint {
  /** True makes Node's HTTP parsers read from the handle's native side. */
  readonly isStreamBase: boolean;
  reading: boolean;
  readonly bytesRead: number;
  readonly bytesWritten: number;
  readonly writeQueueSize: number;
  readStart(): number;
  readStop(): number;
  close(done: () => void): void;
  ref(): void;
  unref(): void;
  hasRef(): boolean;
  getAsyncId(): number;
  /** http.Agent calls these two to give a pooled socket the context of its next request. */
  getProviderType(): number;
  asyncReset(): void;
  useUserBuffer(buffer: Uint8Array): void;
}

interface SocketInternals {
  _handle: object | null;
  _host: string | null;
  _parent: net.Socket | null;
  _server: net.Server | null;
  server: net.Server | null;
  connecting: boolean;
  _unrefTimer?(): void;
}

interface ServerInternals {
  _handle: { onconnection?: (this: unknown, error: number, handle: RawHandle) => void } | null;
  _connections: number;
  blockList?: unknown;
  allowHalfOpen?: boolean;
  pauseOnConnect?: boolean;
  noDelay?: boolean;
  keepAlive?: boolean;
  keepAliveInitialDelay?: number;
  highWaterMark?: number;
}

const internals = (socket: net.Socket): SocketInternals => socket as unknown as SocketInternals;
const serverInternals = (server: net.Server): ServerInternals => server as unknown as ServerInternals;

function isRawSocket(handle: object | null): handle is RawHandle {
  const { fd, readStop } = (handle ?? {}) as Partial<RawHandle>;
  if (typeof fd !== 'number' || fd < 0 || typeof readStop !== 'function') return false;
  const kind = handle?.constructor.name;
  return kind === 'TCP' || (kind === 'Pipe' && fstatSync(fd).isSocket());
}

/** The handle of a plain TCP or Unix socket that is connected. */
export function rawHandleOf(stream: Duplex): RawHandle | undefined {
  const handle = stream instanceof net.Socket ? internals(stream)._handle : null;
  return isRawSocket(handle) ? handle : undefined;
}

/** The handle of any socket, for its addresses and options. */
export function endpointOf(stream: Duplex): Endpoint | undefined {
  return (stream instanceof net.Socket && internals(stream)._handle) || undefined;
}

/** Takes the handle away from a socket that nobody else has seen. */
export function detachHandle(socket: net.Socket): RawHandle | undefined {
  const handle = rawHandleOf(socket);
  if (handle) internals(socket)._handle = null;
  return handle;
}

/** Stops Node reading from a handle for good, and reports what its socket goes on to do with it. */
export function seizeHandle(handle: RawHandle, on: { closing(): void; referenced(value: boolean): void }): void {
  handle.readStop();
  handle.readStart = () => 0;
  const precede = (name: 'close' | 'reset' | 'ref' | 'unref', notice: () => void): void => {
    const original = Reflect.get(handle, name) as ((...args: unknown[]) => unknown) | undefined;
    if (!original) return;
    Reflect.set(handle, name, (...args: unknown[]) => {
      notice();
      return original.apply(handle, args);
    });
  };
  // Once the descriptor is closed its number may be another connection's, so the addon must hear of it first.
  precede('close', () => on.closing());
  precede('reset', () => on.closing());
  precede('ref', () => on.referenced(true));
  precede('unref', () => on.referenced(false));
}

export function setHandle(socket: net.Socket, handle: object): void {
  internals(socket)._handle = handle;
}

export function setConnecting(socket: net.Socket, connecting: boolean): void {
  internals(socket).connecting = connecting;
}

/** Activity on `socket` then counts as activity on `parent`, for its idle timeout. */
export function setParent(socket: net.Socket, parent: net.Socket): void {
  internals(socket)._parent = parent;
}

export function refreshIdleTimer(socket: net.Socket): void {
  internals(socket)._unrefTimer?.();
}

const writeCallbackOf = (stream: Writable): unknown =>
  (stream as { _writableState?: { writecb?: unknown } })._writableState?.writecb;

// What a stream has in place of a callback that it was not given.
let noCallback: unknown;
new Writable({
  write() {
    noCallback = writeCallbackOf(this);
  },
}).write('?');

/** Whether the write in progress, or any of those that it gathers, was given a callback. */
export function hasWriteCallback(socket: net.Socket): boolean {
  return !noCallback || writeCallbackOf(socket) !== noCallback;
}

/** The name that a socket was connected to, if it was given one. */
export function hostOf(stream: Duplex): string | undefined {
  return (stream instanceof net.Socket && internals(stream)._host) || undefined;
}

export function setHost(socket: net.Socket, host: string | undefined): void {
  internals(socket)._host = host ?? null;
}

export function setServer(socket: net.Socket, server: net.Server | undefined): void {
  Reflect.set(socket, 'server', server);
}

/** The options that net.Server would give a socket of its own. */
export function socketOptionsOf(server: net.Server) {
  const { allowHalfOpen, pauseOnConnect, noDelay, keepAlive, keepAliveInitialDelay, highWaterMark } =
    serverInternals(server);
  return { allowHalfOpen, pauseOnConnect, noDelay, keepAlive, keepAliveInitialDelay, highWaterMark };
}

const acceptedSockets = channel('net.server.socket');

/** Hands accepted handles to `accept`, without a net.Socket in between, whenever nobody could tell the difference. */
export function acceptDirectly(
  server: net.Server,
  unobserved: () => boolean,
  accept: (handle: RawHandle) => net.Socket,
) {
  const fields = serverInternals(server);
  const original = fields._handle?.onconnection;
  if (!fields._handle || !original || typeof fields._connections !== 'number') return;
  fields._handle.onconnection = function (error, handle) {
    const full = typeof server.maxConnections === 'number' && fields._connections >= server.maxConnections;
    if (error || full || fields.blockList || acceptedSockets.hasSubscribers || !unobserved() || !isRawSocket(handle)) {
      return original.call(this, error, handle);
    }
    if (fields.noDelay) handle.setNoDelay?.(true);
    if (fields.keepAlive) handle.setKeepAlive?.(true, fields.keepAliveInitialDelay ?? 0);
    let socket: net.Socket;
    try {
      socket = accept(handle);
    } catch (failure) {
      handle.close();
      server.emit('error', failure);
      return;
    }
    fields._connections++;
    internals(socket)._server = server;
  };
}

interface ServerHooks<Server> {
  /** Runs each time the server has begun to listen, before any connection. */
  listening(server: Server): void;
  /** node:cluster gives every worker the data of the first. */
  share(server: Server): string;
  adopt(server: Server, data: string): void;
}

export function installServerHooks<Server extends net.Server>(prototype: Server, hooks: ServerHooks<Server>): void {
  const listen = Reflect.get(net.Server.prototype, '_listen2') as (...args: unknown[]) => void;
  const methods = {
    _listen2(this: Server, ...args: unknown[]) {
      listen.apply(this, args);
      hooks.listening(this);
    },
    _getServerData(this: Server) {
      return { ticketKeys: hooks.share(this) };
    },
    _setServerData(this: Server, data: { ticketKeys: string }) {
      hooks.adopt(this, data.ticketKeys);
    },
  };
  for (const [name, value] of Object.entries(methods)) {
    Object.defineProperty(prototype, name, { value, writable: true, configurable: true });
  }
}
