// Makes Node's own tls, https and http2 refuse the options that only this library has. It must work with no addon.
import nodeHttp2 from 'node:http2';
import nodeHttps from 'node:https';
import { syncBuiltinESMExports } from 'node:module';
import nodeTls from 'node:tls';
import { coded } from '../core/arguments';
import type { ConnectionOptions } from './connect';
import type { TlsOptions } from './server';

// This leaves out `handshakeTimeout`, which Node's servers have. Packages such as ws give it to Node's clients too.
type OwnOption = Exclude<
  keyof TlsOptions | keyof ConnectionOptions,
  keyof nodeTls.TlsOptions | keyof nodeTls.ConnectionOptions | 'certificateCompression'
>;

// The compiler holds this list to the declared options: it fails on one too few or too many.
const OWN_OPTIONS = Object.keys({
  directRecords: true,
  earlyData: true,
  echConfigList: true,
  echKeys: true,
  handshakeThreads: true,
  isolateChunks: true,
  lingerTimeout: true,
  maxCertList: true,
  maxHandshakes: true,
  maxKeyUpdates: true,
  onClientHello: true,
  postHandshakeAuth: true,
  privateKeyUri: true,
  selectClientCertificate: true,
  sessionStore: true,
  sessionStoreTimeout: true,
  verifyPeer: true,
} satisfies Record<OwnOption, true>);

/** For each function or class that takes options, the places among its arguments where they can be. */
const WAYS_IN: [owner: object, places: Record<string, number[]>][] = [
  [nodeTls, { connect: [0, 1, 2], createSecureContext: [0], createServer: [0], Server: [0], TLSSocket: [1] }],
  [nodeTls, { createSecurePair: [4] }],
  [nodeTls.Server.prototype, { addContext: [1], setOptions: [0], setSecureContext: [0] }],
  [nodeHttps, { Agent: [0], createServer: [0], get: [0, 1], request: [0, 1], Server: [0] }],
  // An agent names every request, even one that gets a connection from its pool and so never reaches tls.connect().
  [nodeHttps.Agent.prototype, { getName: [0] }],
  [nodeHttp2, { connect: [1], createSecureServer: [0] }],
];

type Callable = (...args: unknown[]) => unknown;

function refuseAmong(options: unknown, cause: Error): void {
  if (typeof options !== 'object' || options === null) return;
  const name = OWN_OPTIONS.find((each) => (Reflect.get(options, each) ?? undefined) !== undefined);
  if (name === undefined) return;
  const message = `options.${name} needs node-libssl, which cannot load here. Node's own TLS would ignore it.`;
  throw coded(new Error(message, { cause }), 'ERR_LIBSSL_UNSUPPORTED_OPTION');
}

/** A proxy keeps the original's name, prototype and statics, and whether it can be called with or without `new`. */
function guarded(original: Callable, check: (args: unknown[]) => void): Callable {
  const proxy: Callable = new Proxy(original, {
    apply(target, receiver, args: unknown[]) {
      check(args);
      return Reflect.apply(target, receiver, args);
    },
    construct(target, args: unknown[], newTarget) {
      check(args);
      return Reflect.construct(target, args, newTarget === proxy ? target : newTarget) as object;
    },
  });
  const prototype = original.prototype as { constructor: unknown } | undefined;
  if (prototype?.constructor === original) prototype.constructor = proxy;
  return proxy;
}

/** `cause` is the reason why no addon loads. */
export function refuseOwnOptions(cause: Error): void {
  for (const [owner, members] of WAYS_IN) {
    for (const [name, places] of Object.entries(members)) {
      // Later versions of Node have dropped some.
      const original = Reflect.get(owner, name) as Callable | undefined;
      const check = (args: unknown[]): void => places.forEach((place) => refuseAmong(args[place], cause));
      if (original) Reflect.set(owner, name, guarded(original, check));
    }
  }
  syncBuiltinESMExports();
}
