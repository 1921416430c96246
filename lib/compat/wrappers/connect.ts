// Keeps a wrapper of tls.connect(). The socket that Node gives it is an empty shell, which forwards to one of ours.
import type { Duplex } from 'node:stream';
import nodeTls from 'node:tls';
import { isObject } from '../../core/arguments';
import { connect } from '../connect';
import { meanwhile, type Member, refuseBypass } from './meanwhile';

type Shell = nodeTls.TLSSocket & { _tlsOptions: nodeTls.TLSSocketOptions };

const { prototype } = nodeTls.TLSSocket;
const SKIPPED = ['_init', '_releaseControl', '_start', 'connect', 'setServername', 'setSession', 'setTimeout'];
const skipped = Object.fromEntries(SKIPPED.map((name) => [name, () => {}]));

function forwardTo(socket: object, shell: Shell): void {
  const { _tlsOptions } = shell;
  for (const key of Reflect.ownKeys(shell)) Reflect.deleteProperty(shell, key);
  const forwarder = new Proxy(socket, {
    get(_, key): unknown {
      const value: unknown = Reflect.get(socket, key);
      return typeof value === 'function' && key !== 'constructor' ? value.bind(socket) : value;
    },
    set: (_, key, value) => Reflect.set(socket, key, value),
  });
  Object.setPrototypeOf(shell, forwarder);
  // Node looks at these on the next tick, and would start to read from a handle.
  Object.defineProperties(shell, { _handle: { value: null }, _tlsOptions: { value: _tlsOptions } });
}

function connectFor(shell: Shell, transport: Duplex | undefined): object {
  const key = Object.getOwnPropertySymbols(shell).find(({ description }) => description === 'connect-options')!;
  const options = Reflect.get(shell, key) as nodeTls.ConnectionOptions;
  const { secureContext } = shell._tlsOptions;
  const socket = connect({ ...options, secureContext, socket: transport }, ...shell.listeners('secureConnect'));
  forwardTo(socket, shell);
  return socket;
}

// Node's connect() makes its context from all its options, and a context would warn of the one that is the socket's.
function keepingEchFromContext<T>(args: unknown[], work: () => T): T {
  if (!args.some((each) => isObject(each) && 'echConfigList' in each)) return work();
  const found = nodeTls.createSecureContext;
  const createSecureContext = (options?: object): nodeTls.SecureContext =>
    found(options && (Object.create(options, { echConfigList: {} }) as object));
  return meanwhile(nodeTls, { createSecureContext }, work);
}

export function keepConnectWrapper(wrapper: Member): Member {
  // Only connect() gives a socket this option.
  refuseBypass(prototype, '_wrapHandle', (socket: Shell) => 'pipe' in socket._tlsOptions);
  return function (...args) {
    const transports = new Map<Shell, Duplex | undefined>();
    const sockets = new Map<unknown, object>();
    const members = {
      ...skipped,
      _wrapHandle(this: Shell, transport: Duplex | null) {
        transports.set(this, transport ?? undefined);
      },
      // The last thing that Node's connect() does.
      prependListener(this: Shell) {
        sockets.set(this, connectFor(this, transports.get(this)));
      },
    };
    const result = meanwhile(prototype, members, () => keepingEchFromContext(args, () => wrapper.apply(this, args)));
    return sockets.get(result) ?? result;
  };
}
