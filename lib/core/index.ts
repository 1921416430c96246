// The core, with its hooks installed. The layers above import classes from here.
import './hooks';

export type { AlpnProtocols } from './alpn';
export { Retry } from './callbacks';
export type {
  AlpnSelectCallback,
  CertCallback,
  CertVerifyCallback,
  ClientCertCallback,
  ClientCredentials,
  ClientHelloCallback,
  GenerateSessionIdCallback,
  GetSessionCallback,
  InfoCallback,
  KeylogCallback,
  Message,
  MsgCallback,
  NewSessionCallback,
  PasswdCallback,
  PskClientCallback,
  PskServerCallback,
  StatusCallback,
  VerifyCallback,
} from './callbacks';
export { ClientHello } from './client-hello';
export type { CompressionAlgorithm } from './compression';
export { Connection } from './connection';
export { Context, type SessionStatistics, type TicketKeys, type VerifyLocations } from './context';
export type { CertificateInput, Contents, Passphrase, PrivateKeyInput } from './credentials';
export { alertDescStringLong, alertTypeString, alertTypeStringLong, verifyCertErrorString } from './descriptions';
export { type EchKey, EchStore } from './ech-store';
export * from './enums';
export { type QueuedError, SslError } from './errors';
export type { ExDataHooks, ExDataKey, ExDataOwner } from './ex-data';
export type { Features } from './features';
export type { Handle } from './handle';
export { library } from './library';
export { MemoryBio } from './memory-bio';
export { Session } from './session';
export type { Cipher, Settings } from './settings';
export { VerifyContext } from './verify-context';
