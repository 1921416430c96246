// Keeps a wrapper of createServer() or createSecureServer(). The server that Node gives it turns into one of ours.
import nodeHttps from 'node:https';
import nodeTls from 'node:tls';
import { kInit } from '../callable';
import { readEarlyDataFirst } from '../http-server';
import { HttpsServer } from '../https-server';
import { ServerClass, type TlsOptions } from '../server';
import { meanwhile, type Member, refuseBypass } from './meanwhile';

const { Server: NodeServer } = nodeTls;
const { Server: NodeHttpsServer } = nodeHttps;

function prototypeFor(server: object): object {
  const nodes = Object.getPrototypeOf(server) as object;
  if (nodes === NodeServer.prototype) return ServerClass.prototype;
  if (nodes === NodeHttpsServer.prototype) return HttpsServer.prototype as object;
  return Object.create(ServerClass.prototype, Object.getOwnPropertyDescriptors(nodes)) as object;
}

/** A server that Node has made, and that is not yet ours. */
interface Pending {
  readonly options: TlsOptions;
  /** What the server has in place of Node's `connection` listener. A wrapper may move it, or call it itself. */
  standIn?: Member;
  accept?: Member;
}

// Node's constructor has read the same options, so a property that ours would change is one that the wrapper has set.
function initialize(server: ServerClass, options: TlsOptions): void {
  const properties = Object.entries(server).filter(([name]) => !name.startsWith('_events'));
  ServerClass.prototype[kInit].call(server, options);
  for (const [name, value] of properties) if (Reflect.get(server, name) !== value) Reflect.set(server, name, value);
}

// Our listener has just been added, and belongs where Node's would be.
function placeListener(server: ServerClass, pending: Pending): void {
  const listeners = server.rawListeners('connection') as Member[];
  const accept = (pending.accept = listeners.pop()!);
  server.removeAllListeners('connection');
  for (const listener of listeners) server.on('connection', listener === pending.standIn ? accept : listener);
}

// An HTTP/2 server keeps a copy of its options, which inspect() shows.
function forgetSecrets(server: object): void {
  const key = Object.getOwnPropertySymbols(server).find(({ description }) => description === 'options');
  if (!key) return;
  const kept = { ...(Reflect.get(server, key) as object) };
  for (const name of ['echKeys', 'key', 'passphrase', 'pfx', 'privateKeyUri', 'ticketKeys'])
    Reflect.deleteProperty(kept, name);
  Reflect.set(server, key, kept);
}

// Node's HTTP logic is already on it, and stays.
function convert(server: ServerClass, pending: Pending): void {
  const speaksHttp = Object.getPrototypeOf(server) !== NodeServer.prototype;
  Reflect.deleteProperty(server, 'ticketKeys');
  Object.setPrototypeOf(server, prototypeFor(server));
  initialize(server, pending.options);
  placeListener(server, pending);
  forgetSecrets(server);
  if (speaksHttp && pending.options.earlyData) server.prependListener('secureConnection', readEarlyDataFirst);
}

export function keepServerWrapper(wrapper: Member): Member {
  refuseBypass(NodeServer.prototype, 'setSecureContext', (server: object) => !('_sharedCreds' in server));
  return function (...args) {
    const unconverted = new Map<ServerClass, Pending>();
    const on = Reflect.get(NodeServer.prototype, 'on') as Member;
    const settle = (server: ServerClass): void => {
      const pending = unconverted.get(server)!;
      unconverted.delete(server);
      convert(server, pending);
    };
    // The wrapper itself may go on to use the server.
    const settling = (name: string) =>
      function (this: ServerClass, ...given: unknown[]) {
        settle(this);
        return (Reflect.get(this, name) as Member).apply(this, given);
      };
    const members = {
      ...Object.fromEntries(['addContext', 'getTicketKeys', 'listen', 'setTicketKeys'].map((n) => [n, settling(n)])),
      // Node's constructor calls this with all its options.
      setSecureContext(this: ServerClass, options: TlsOptions) {
        if (unconverted.has(this)) settling('setSecureContext').call(this, options);
        else unconverted.set(this, { options });
      },
      // And then this, with the listener that would start Node's TLS.
      on(this: ServerClass, event: unknown, listener: unknown) {
        const pending = unconverted.get(this);
        if (event !== 'connection' || !pending || pending.standIn) return on.call(this, event, listener);
        pending.standIn = (...given) => pending.accept!.apply(this, given);
        return on.call(this, event, pending.standIn);
      },
    };
    const run = (): unknown => meanwhile(nodeTls, { Server: NodeServer }, () => wrapper.apply(this, args));
    const result = meanwhile(NodeServer.prototype, members, run);
    for (const server of unconverted.keys()) settle(server);
    return result;
  };
}
