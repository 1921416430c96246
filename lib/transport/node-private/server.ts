// The private members of net.Server.
import { channel } from 'node:diagnostics_channel';
import net from 'node:net';
import { type ConnectedHandle, isRawSocket, precede, type RawHandle, SOCKET } from './handle';
import { defineMethods, internals } from './socket';

type OnConnection = (this: unknown, error: number, handle: RawHandle) => void;

interface ListeningHandle {
  readonly fd?: number;
  onconnection?: OnConnection;
}

interface ServerInternals {
  _handle: ListeningHandle | null;
  _connections: number;
  _listeningId: number;
  blockList?: unknown;
  allowHalfOpen?: boolean;
  pauseOnConnect?: boolean;
  noDelay?: boolean;
  keepAlive?: boolean;
  keepAliveInitialDelay?: number;
  highWaterMark?: number;
}

const serverInternals = (server: net.Server): ServerInternals => server as unknown as ServerInternals;

/** The options that net.Server would give a socket of its own. */
export function socketOptionsOf(server: net.Server) {
  const { allowHalfOpen, pauseOnConnect, noDelay, keepAlive, keepAliveInitialDelay, highWaterMark } =
    serverInternals(server);
  return { allowHalfOpen, pauseOnConnect, noDelay, keepAlive, keepAliveInitialDelay, highWaterMark };
}

const acceptedSockets = channel('net.server.socket');

/** A server's handle, for taking connections from it before the server does. */
export class Listening {
  readonly #server: net.Server & ServerInternals;
  readonly #handle: ListeningHandle;
  readonly #original: OnConnection;
  #diversion: OnConnection | undefined;

  constructor(server: net.Server, handle: ListeningHandle, original: OnConnection) {
    this.#server = server as net.Server & ServerInternals;
    this.#handle = handle;
    this.#original = original;
  }

  /** -1 unless this process accepts TCP connections itself. */
  get tcpDescriptor(): number {
    const handle = this.#handle;
    return handle.constructor.name === 'TCP' && 'open' in handle ? (handle.fd ?? -1) : -1;
  }

  /** The server would neither drop the next connection nor publish it. */
  acceptsFreely(): boolean {
    const { maxConnections, _connections, blockList } = this.#server;
    const full = typeof maxConnections === 'number' && _connections >= maxConnections;
    return !full && !blockList && !acceptedSockets.hasSubscribers;
  }

  divert(wanted: () => boolean, take: (handle: RawHandle) => void): void {
    const original = this.#original;
    this.#handle.onconnection = this.#diversion = function (error, handle) {
      if (!error && wanted() && isRawSocket(handle)) take(handle);
      else original.call(this, error, handle);
    };
  }

  /** Nobody has put a function of their own in front of the one that `divert` set. */
  get diverted(): boolean {
    return this.#handle.onconnection === this.#diversion;
  }

  giveToNode(handle: RawHandle): void {
    this.#handle.onconnection?.(0, handle);
  }

  /** Does for a connection what the server does for those that it takes itself. */
  adopt(handle: ConnectedHandle, makeSocket: (handle: ConnectedHandle) => net.Socket): void {
    const server = this.#server;
    if (server.noDelay) handle.setNoDelay?.(true);
    if (server.keepAlive) handle.setKeepAlive?.(true, server.keepAliveInitialDelay ?? 0);
    internals(makeSocket(handle))._server = server;
    server._connections++;
  }

  /** Makes a handle the owner of a connected descriptor. A number is a negated errno. */
  openHandle(fd: number): RawHandle | number {
    const Tcp = this.#handle.constructor as new (kind: number) => RawHandle & { open(fd: number): number };
    const handle = new Tcp(SOCKET);
    const error = handle.open(fd);
    if (error) handle.close();
    return error || handle;
  }

  beforeClose(notice: () => void): void {
    precede(this.#handle, 'close', notice);
  }
}

export function listeningOf(server: net.Server): Listening | undefined {
  const { _handle: handle, _connections } = serverInternals(server);
  const original = typeof _connections === 'number' ? handle?.onconnection : undefined;
  return handle && original ? new Listening(server, handle, original) : undefined;
}

/** As `close()` does, gives up a `listen()` that is waiting for a lookup or for the cluster's primary. */
export function cancelListen(server: net.Server): void {
  serverInternals(server)._listeningId++;
}

interface ServerHooks<Server> {
  /** Runs each time the server has begun to listen, before any connection. */
  listening(server: Server): void;
  /** Runs within `close()`, whichever class's that is, and again as each remaining connection closes. */
  closed?(server: Server): void;
  /** node:cluster gives every worker the data of the first. */
  share(server: Server): string;
  adopt(server: Server, data: string): void;
}

export function installServerHooks<Server extends net.Server>(prototype: Server, hooks: ServerHooks<Server>): void {
  const listen = Reflect.get(net.Server.prototype, '_listen2') as (...args: unknown[]) => void;
  const emitCloseIfDrained = Reflect.get(net.Server.prototype, '_emitCloseIfDrained') as () => void;
  const methods = {
    _listen2(this: Server, ...args: unknown[]) {
      listen.apply(this, args);
      hooks.listening(this);
    },
    _emitCloseIfDrained(this: Server) {
      if (!this.listening) hooks.closed?.(this);
      emitCloseIfDrained.call(this);
    },
    _getServerData(this: Server) {
      return { ticketKeys: hooks.share(this) };
    },
    _setServerData(this: Server, data: { ticketKeys: string }) {
      hooks.adopt(this, data.ticketKeys);
    },
  };
  defineMethods(prototype, methods);
}
