import http from 'node:http';
import { checkObject } from '../core/arguments';
import { callable, kInit } from './callable';
import { adoptHttpLogic, asHttpServer, onTlsClientError, readEarlyDataFirst } from './http-server';
import { ServerClass, type TlsOptions } from './server';

type Options = TlsOptions & http.ServerOptions;

class HttpsServerClass extends ServerClass {
  override [kInit](first?: unknown, second?: unknown): void {
    const listener = (typeof first === 'function' ? first : second) as http.RequestListener | undefined;
    const options = checkObject(typeof first === 'function' ? {} : (first ?? {}), 'options') as Options;
    const template = new http.Server(options);
    const ALPNProtocols = options.ALPNProtocols || options.ALPNCallback ? undefined : ['http/1.1'];
    super[kInit]({ noDelay: true, ALPNProtocols, ...options });
    if (options.earlyData) this.on('secureConnection', readEarlyDataFirst);
    adoptHttpLogic(this, template, { connection: 'secureConnection', listening: 'listening' });
    this.on('tlsClientError', onTlsClientError);
    if (listener) this.on('request', listener);
  }

  setTimeout(...args: unknown[]): this {
    asHttpServer(this, 'setTimeout', ...args);
    return this;
  }

  closeAllConnections(): void {
    asHttpServer(this, 'closeAllConnections');
  }

  closeIdleConnections(): void {
    asHttpServer(this, 'closeIdleConnections');
  }

  override close(callback?: (error?: Error) => void): this {
    asHttpServer(this, 'close', callback);
    return this;
  }
}

/** @internal */
export const HttpsServer = callable('Server', HttpsServerClass);
