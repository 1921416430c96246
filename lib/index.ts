/**
 * OpenSSL's classes, and the Promise API for sockets and servers.
 * @module node-libssl
 */

export * from './core';
export { connect, type ConnectOptions, type Destination, wrap, type WrapOptions } from './promise/connect';
export { listen, type ListenOptions, type Server, type ServerEvents } from './promise/listen';
export type {
  CertificateRequest,
  ClientExtras,
  CommonExtras,
  ContextLike,
  HelloDecision,
  OnClientHello,
  PeerInfo,
  SelectClientCertificate,
  ServerExtras,
  VerifyPeer,
} from './admission/options';
export type { ClientOptions, CredentialOptions, ServerOptions, SocketOptions } from './promise/options';
export type { Socket, SocketEvents } from './promise/socket';
export type { ProtocolOptions } from './promise/protocol-options';
export { RedisSessionStore } from './sessions/redis-store';
export type { SecureServer, ServerStats } from './socket/server';
export { MemorySessionStore, type SessionStore } from './sessions/store';
export type { Negotiated } from './admission/negotiated';
export type { HandshakeMessage, SecureSocket, StreamOptions } from './socket/socket';
export type { CredentialPaths } from './socket/renewal/files';
export type { ShutdownOptions } from './socket/shutdown';
