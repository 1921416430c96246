// The Promise API for one socket.
import type net from 'node:net';
import { Duplex } from 'node:stream';
import { type Connection, Context, Session } from '../core';
import { addon } from '../core/addon';
import { checkObject, invalidType } from '../core/arguments';
import { firstCredential, unsupportedOption } from '../admission/foreign-options';
import { hangUpError } from '../admission/handshake';
import { checkExtras } from '../admission/options';
import { SessionKeeper } from '../sessions/keeper';
import { attach, kHandshake } from '../socket/socket';
import { hostOf } from '../transport/node-private/socket';
import { startThreads } from '../transport/reactor';
import { type Caller, vetNodeOptions } from './node-options';
import { type ClientOptions, givenContext, namesFor, newContext, planFor, type ServerOptions } from './options';
import { Protocols } from './protocol-options';
import { Socket } from './socket';

/** Where to connect, as for `net.connect()`. */
export type Destination = Omit<net.TcpSocketConnectOpts, 'onread'> | { path: string };
export type ConnectOptions = ClientOptions & Destination;
export type WrapOptions = (ClientOptions & { isServer?: false | undefined }) | (ServerOptions & { isServer: true });

let defaultContext: Context | undefined;

interface Basis {
  context: Context;
  /** Applies to one connection the options that a shared context must not be given. */
  adjust?: ((ssl: Connection) => void) | undefined;
}

function basisFor(options: ClientOptions | ServerOptions, changesContext: boolean): Basis {
  const protocols = Protocols.from(options);
  const given = givenContext(options);
  if (given) return { context: given, adjust: protocols && ((ssl) => protocols.narrow(ssl)) };
  if (changesContext || firstCredential(options)) return { context: newContext(options, protocols) };
  if (!defaultContext || defaultContext.closed) defaultContext = new Context();
  return { context: defaultContext, adjust: protocols && ((ssl) => protocols.override(ssl)) };
}

function clientSocket(options: ClientOptions, defaultHost: string | undefined, caller: Caller): Socket {
  vetNodeOptions(options, caller, false);
  const { servername, host } = namesFor(options, defaultHost);
  const fixed = { isServer: false, host, extras: checkExtras(options, false), sessions: undefined };
  const { context, adjust } = basisFor(options, false);
  const plan = planFor(options, { ...fixed, context });
  const { session } = options;
  const offered = session === undefined || session instanceof Session ? session : Session.from(session);
  return Socket.create(plan, options, options.ignoreTruncation, (ssl) => {
    adjust?.(ssl);
    addon.admission.trustSystemByDefault(ssl);
    if (servername) ssl.setTlsextHostName(servername);
    if (offered) ssl.setSession(offered);
  });
}

function serverSocket(options: ServerOptions): Socket {
  vetNodeOptions(options, 'wrap()', true);
  const extras = checkExtras(options, true);
  const { ticketKeys } = options;
  if (ticketKeys && options.context) {
    throw unsupportedOption('wrap()', 'ticketKeys', 'beside a context, use its setTicketKeys()');
  }
  const { context, adjust } = basisFor(options, Boolean(ticketKeys ?? extras.sessionStore));
  if (ticketKeys) context.setTicketKeys(ticketKeys);
  const sessions = SessionKeeper.forOneSocket(extras, context, (error) => socket.emit('sessionStoreError', error));
  const plan = planFor(options, { isServer: true, host: '', context, extras, sessions });
  if (extras.handshakeThreads) startThreads(extras.handshakeThreads);
  const socket = Socket.create(plan, options, options.ignoreTruncation, adjust);
  return socket;
}

function admitted(socket: Socket, begin: () => void): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const onClose = (): void => reject(hangUpError());
    socket.on('error', reject).on('close', onClose);
    socket[kHandshake].awaiter = {
      onAdmitted() {
        socket.off('error', reject).off('close', onClose);
        resolve(socket);
      },
    };
    try {
      if (!socket.destroyed) begin();
    } catch (error) {
      socket.destroy(error as Error);
    }
  });
}

/**
 * Connects, and resolves once the server has been admitted. Its chain and its name are checked whatever the context
 * says, unless `rejectUnauthorized` is `false` or `verifyPeer` decides.
 */
export async function connect(options: ConnectOptions): Promise<Socket> {
  const socket = clientSocket(checkObject(options, 'options'), 'localhost', 'connect()');
  return admitted(socket, () => socket.connect({ noDelay: true, ...options }));
}

/**
 * Runs TLS over a stream, as a client unless `isServer` is set, and resolves once the peer has been admitted. Bytes
 * that the stream has buffered are part of the handshake. The stream is the socket's from then on.
 */
export async function wrap(stream: Duplex, options: WrapOptions = {}): Promise<Socket> {
  if (!(stream instanceof Duplex)) throw invalidType('stream', 'an instance of Duplex', stream);
  checkObject(options, 'options');
  const socket = options.isServer ? serverSocket(options) : clientSocket(options, hostOf(stream), 'wrap()');
  return admitted(socket, () => attach(socket, stream));
}
