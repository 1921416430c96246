// Connects a socket. A plain net.Socket does the work, so that lookups, address selection and errors are Node's own;
// the secure socket then takes its handle.
import net from 'node:net';
import type { Link } from './link';
import { detachHandle, hostOf, setConnecting, setHost, socketOptions } from './node-private';
import { HandleWire, StreamWire } from './wire';

const FORWARDED = ['lookup', 'connectionAttempt', 'connectionAttemptFailed', 'connectionAttemptTimeout'];

export function dial(socket: net.Socket, link: Link, options: net.SocketConnectOpts): void {
  const { noDelay, keepAlive, keepAliveInitialDelay, blockList, typeOfService } = options as Record<string, unknown> &
    typeof options;
  const dialer = new net.Socket(socketOptions({ blockList, typeOfService }));
  const fail = (error: Error): unknown => socket.destroy(error);
  for (const event of FORWARDED) dialer.on(event, (...details: unknown[]) => socket.emit(event, ...details));
  dialer.on('error', fail).pause();
  dialer.once('connect', () => {
    Reflect.set(socket, 'autoSelectFamilyAttemptedAddresses', dialer.autoSelectFamilyAttemptedAddresses);
    const handle = detachHandle(dialer);
    const wire = handle ? new HandleWire(handle) : new StreamWire(dialer);
    link.attach(wire, false);
    setConnecting(socket, false);
    if (noDelay) socket.setNoDelay(true);
    if (keepAlive) socket.setKeepAlive(true, keepAliveInitialDelay as number | undefined);
    link.noteActivity();
    try {
      socket.emit('connect');
      socket.emit('ready');
    } finally {
      if (link.id >= 0) wire.open(link);
    }
  });
  link.attach(new StreamWire(dialer), false);
  setConnecting(socket, true);
  dialer.connect(options);
  setHost(socket, hostOf(dialer));
}

/** Reads the arguments of `connect()` in any of net's forms. */
export function readConnectArguments(args: unknown[]): {
  options: net.SocketConnectOpts;
  listener: (() => void) | undefined;
} {
  const [first, second] = args;
  const last = args.at(-1);
  let options: object;
  if (typeof first === 'object' && first !== null) options = first;
  else if (typeof first === 'string' && !(Number(first) >= 0)) options = { path: first };
  else options = { ...(args.length && { port: first }), ...(typeof second === 'string' && { host: second }) };
  return {
    options: options as net.SocketConnectOpts,
    listener: typeof last === 'function' ? (last as () => void) : undefined,
  };
}
