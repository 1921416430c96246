import http from 'node:http';
import nodeHttp2 from 'node:http2';
import { isIP } from 'node:net';
import { URL } from 'node:url';
import { promisify } from 'node:util';
import { checkObject } from '../core/arguments';
import { stopHttp1Checks } from '../transport/node-private/http';
import { callable, kInit } from './callable';
import type { ConnectionOptions } from './connect';
import { ECH_REMEDY, unsupported } from './errors';
import { adoptHttpLogic, asHttpServer, onTlsClientError, readEarlyDataFirst } from './http-server';
import { mutable } from './mutable';
import { hasOption, refusalOf } from './request-guard';
import { ServerClass, type TlsOptions } from './server';

const { connect: nodeConnect, createServer: createPlainServer } = nodeHttp2;
const kPlain = Symbol('plain');
const kAllowsHttp1 = Symbol('allowsHttp1');

type ServerOptions = TlsOptions & Omit<nodeHttp2.SecureServerOptions, keyof TlsOptions>;
type ClientOptions = ConnectionOptions & Omit<nodeHttp2.SecureClientSessionOptions, keyof ConnectionOptions>;

const protocolsFor = (options: object): string[] =>
  Reflect.get(options, 'allowHTTP1') === true ? ['h2', 'http/1.1'] : ['h2'];

class Http2SecureServerClass extends ServerClass {
  declare [kPlain]: nodeHttp2.Http2Server;
  declare [kAllowsHttp1]: boolean;

  override [kInit](given?: unknown, listener?: unknown): void {
    const options = checkObject(given === undefined ? {} : given, 'options') as ServerOptions;
    // It keeps a copy of its options, which is no place for the secrets.
    const plain = createPlainServer({
      ...options,
      echKeys: undefined,
      key: undefined,
      pfx: undefined,
      passphrase: undefined,
    } as nodeHttp2.ServerOptions);
    super[kInit](options.ALPNCallback ? options : { ...options, ALPNProtocols: protocolsFor(options) });
    Object.defineProperty(this, kPlain, { value: plain });
    this[kAllowsHttp1] = options.allowHTTP1 === true;
    if (options.earlyData) this.on('secureConnection', readEarlyDataFirst);
    adoptHttpLogic(this, plain, { connection: 'secureConnection', newListener: 'newListener' });
    if (this[kAllowsHttp1]) {
      const { Http1IncomingMessage: IncomingMessage, Http1ServerResponse: ServerResponse } = options;
      const http1Options = {
        ...options,
        IncomingMessage,
        ServerResponse,
        ...(Reflect.get(options, 'http1Options') as object | undefined),
      };
      adoptHttpLogic(this, new http.Server(http1Options), { listening: 'listening' });
    }
    this.on('tlsClientError', onTlsClientError);
    if (typeof listener === 'function') this.on('request', listener as () => void);
  }

  setTimeout(milliseconds?: number, callback?: () => void): this {
    this[kPlain].setTimeout.call(this, milliseconds, callback);
    return this;
  }

  updateSettings(settings: nodeHttp2.Settings): void {
    this[kPlain].updateSettings.call(this, settings);
  }

  closeIdleConnections(): void {
    if (this[kAllowsHttp1]) asHttpServer(this, 'closeIdleConnections');
  }

  // Later versions of Node also tell the open sessions to finish.
  override close(callback?: (error?: Error) => void): this {
    if (this[kAllowsHttp1]) {
      this.closeIdleConnections();
      stopHttp1Checks(this);
    }
    this[kPlain].close.call(this, callback);
    return this;
  }
}

const Http2SecureServer = callable('Http2SecureServer', Http2SecureServerClass);

export function createSecureServer(options?: unknown, listener?: unknown): unknown {
  return new Http2SecureServer(options, listener);
}

function connectSecurely(authority: URL, options: ClientOptions) {
  const host = (authority.hostname || authority.host || 'localhost').replace(/^\[(.*)\]$/, '$1');
  return mutable.connect({
    port: Number(authority.port || 443),
    host,
    // HTTP/2 forbids it.
    postHandshakeAuth: false,
    ...options,
    ALPNProtocols: protocolsFor(options),
    servername: options.servername || (isIP(host) ? undefined : host),
  } as never);
}

/** The program's createConnection(), which must not leave `verifyPeer` out. */
function vettedDial(options: ClientOptions): ClientOptions['createConnection'] {
  const { createConnection } = options;
  if (typeof createConnection !== 'function' || !hasOption(options, 'verifyPeer')) return createConnection;
  return function (this: unknown, ...args) {
    const socket = createConnection.apply(this, args);
    const refusal = refusalOf(socket, 'verifyPeer');
    if (!refusal) return socket;
    socket.destroy();
    throw refusal;
  };
}

function connectOver(base: typeof nodeConnect) {
  function connect(authority: string | URL, given?: unknown, listener?: unknown): nodeHttp2.ClientHttp2Session {
    if (typeof given === 'function') return connect(authority, undefined, given);
    const options = checkObject(given === undefined ? {} : given, 'options') as ClientOptions;
    const url = typeof authority === 'string' ? new URL(authority) : (authority as URL | undefined);
    const isOurs =
      (url?.protocol || options.protocol || 'https:') === 'https:' && typeof options.createConnection !== 'function';
    if (!isOurs && hasOption(options, 'echConfigList')) {
      throw unsupported('echConfigList', options.createConnection ? ECH_REMEDY : 'it needs an https: URL');
    }
    const createConnection = isOurs ? (target: URL) => connectSecurely(target, options) : vettedDial(options);
    return base(
      authority,
      { ...options, createConnection } as nodeHttp2.SecureClientSessionOptions,
      listener as () => void,
    );
  }

  return Object.defineProperty(connect, promisify.custom, {
    value: (authority: string | URL, options?: unknown) =>
      new Promise((resolve, reject) => {
        const session = connect(authority, options, () => resolve(session.off('error', reject)));
        session.once('error', reject);
      }),
  });
}

export const connect = connectOver(nodeConnect);

/** Our connect(), on top of Node's or of whatever wraps that by now. */
export const connectThrough = (base: typeof nodeConnect): typeof connect =>
  base === nodeConnect ? connect : connectOver(base);
