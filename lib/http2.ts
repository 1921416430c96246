/**
 * node:http2, with this library under its secure servers and clients.
 * @module node-libssl/http2
 */

import nodeHttp2 from 'node:http2';
import * as ours from './compat/http2';
import { exportAsDefault } from './compat/mutable';
import './tls';
import type { ConnectionOptions, ServerAdditions, TlsOptions, TLSSocket } from './tls';

export type {
  ClientHttp2Session,
  ClientHttp2Stream,
  ClientSessionOptions,
  ClientSessionRequestOptions,
  Http2Server,
  Http2Session,
  Http2Stream,
  IncomingHttpHeaders,
  IncomingHttpStatusHeader,
  OutgoingHttpHeaders,
  ServerHttp2Session,
  ServerHttp2Stream,
  ServerOptions,
  ServerSessionOptions,
  ServerStreamResponseOptions,
  SessionOptions,
  Settings,
} from 'node:http2';

export type SecureServerOptions = TlsOptions & Omit<nodeHttp2.SecureServerOptions, keyof TlsOptions>;
export type SecureClientSessionOptions = ConnectionOptions &
  Omit<nodeHttp2.SecureClientSessionOptions, keyof ConnectionOptions>;
type Listener = (request: { readonly socket: TLSSocket } & Http2ServerRequest, response: Http2ServerResponse) => void;

interface RequestEvents {
  on(event: 'request', listener: Listener): this;
  on(event: 'checkContinue', listener: Listener): this;
  on(event: 'unknownProtocol', listener: (socket: TLSSocket) => void): this;
  once(event: 'request', listener: Listener): this;
  once(event: 'checkContinue', listener: Listener): this;
  once(event: 'unknownProtocol', listener: (socket: TLSSocket) => void): this;
}

export type Http2SecureServer = ServerAdditions & RequestEvents & nodeHttp2.Http2SecureServer;

export const createSecureServer = ours.createSecureServer as ((
  options: SecureServerOptions,
  listener?: Listener,
) => Http2SecureServer) &
  typeof nodeHttp2.createSecureServer;

export const connect: typeof nodeHttp2.connect &
  ((
    authority: string | URL,
    options?: SecureClientSessionOptions,
    listener?: (session: nodeHttp2.ClientHttp2Session) => void,
  ) => nodeHttp2.ClientHttp2Session) = ours.connect;

export type Http2ServerRequest = nodeHttp2.Http2ServerRequest;
export const Http2ServerRequest = nodeHttp2.Http2ServerRequest;
export type Http2ServerResponse = nodeHttp2.Http2ServerResponse;
export const Http2ServerResponse = nodeHttp2.Http2ServerResponse;
export const constants = nodeHttp2.constants;
export const createServer = nodeHttp2.createServer;
export const getDefaultSettings = nodeHttp2.getDefaultSettings;
export const getPackedSettings = nodeHttp2.getPackedSettings;
export const getUnpackedSettings = nodeHttp2.getUnpackedSettings;
export const performServerHandshake = nodeHttp2.performServerHandshake;
export const sensitiveHeaders = nodeHttp2.sensitiveHeaders;

exportAsDefault(exports as object);
