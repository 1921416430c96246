// Lets node:http2 run a session directly on one of our sockets. Every use of a private part of node:http2 is here.
//
// A session reads and writes a native stream. Given anything else it puts a socket of its own in between, and then
// `session.socket` has no address, protocol or certificate. So when a session binds to our socket, the socket's handle
// becomes one of Node's JSStreams, which plaintext is passed through. If that cannot be had, Node's way still works.
import type nodeHttp2 from 'node:http2';
import type net from 'node:net';
import { Duplex } from 'node:stream';
import { nextTick } from '../core/scheduler';
import type { Link } from './link';
import { setHandle } from './node-private/socket';
import { arena } from './reactor';

const ECANCELED = -125;

interface JsStream {
  readBuffer(data: Uint8Array): void;
  finishWrite(request: object, status: number): void;
  finishShutdown(request: object, status: number): void;
}

interface Wrapper {
  readonly prototype: unknown;
  readonly JsStream: (new () => JsStream) | undefined;
}

let wrapper: Wrapper | undefined;

/** The socket that a session puts around a plain stream, found by making one. process.binding() would warn. */
export function nodeStreamWrapper(): Wrapper {
  if (wrapper) return wrapper;
  // Not imported, so that programs without HTTP/2 do not load it.
  const http2 = module.require('node:http2') as typeof nodeHttp2;
  const stream = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  // Tracers would report a client's session, but it is all that there is before Node 20.12.
  const session: nodeHttp2.Http2Session =
    http2.performServerHandshake?.(stream) ?? http2.connect('http://localhost', { createConnection: () => stream });
  session.on('error', () => {});
  const handle = Reflect.get(session.socket, '_handle') as Partial<JsStream> | undefined;
  wrapper = {
    prototype: Object.getPrototypeOf(session.socket),
    JsStream: handle?.readBuffer && (handle.constructor as new () => JsStream),
  };
  session.destroy();
  return wrapper;
}

/** The session that runs on a socket, if any. */
export function sessionOf(socket: net.Socket): nodeHttp2.Http2Session | undefined {
  const key = Object.getOwnPropertySymbols(socket).find(({ description }) => description === 'kBoundSession');
  // Some releases of Node 20 import that symbol without defining it, so the session is kept under the name "undefined".
  return Reflect.get(socket, key ?? 'undefined') as nodeHttp2.Http2Session | undefined;
}

// A session waits for 'connect' on a socket that is not Node's TLSSocket, which is before the peer has been checked.
function redirectConnectListener(socket: net.Socket): void {
  const restore = (): boolean => Reflect.deleteProperty(socket, 'once');
  const once = socket.once.bind(socket) as (event: string, listener: () => void) => net.Socket;
  Reflect.set(socket, 'once', (event: string, listener: () => void) => {
    if (event === 'connect' || event === 'secureConnect') restore();
    return once(event === 'connect' ? 'secureConnect' : event, listener);
  });
  nextTick(restore);
}

const FORWARDED = [
  ...(['close', 'ref', 'unref', 'hasRef', 'getpeername', 'getsockname'] as const),
  ...(['setNoDelay', 'setKeepAlive', 'setTypeOfService', 'getTypeOfService'] as const),
];

/** Called when somebody asks whether the link is a native stream. True if that was a session, which now has one. */
export function bridgeToHttp2(link: Link): boolean {
  const { socket } = link;
  const JsStream = sessionOf(socket) && nodeStreamWrapper().JsStream;
  if (!JsStream) return false;
  const stream = new JsStream();
  const finish = (request: object, error?: NodeJS.ErrnoException | null): void =>
    stream.finishWrite(request, error ? (error.errno ?? ECANCELED) : 0);

  for (const name of FORWARDED) Reflect.set(stream, name, link[name].bind(link));
  Object.assign(stream, {
    reading: true,
    // Reached only once the session has let go, when nobody wants the data.
    onread() {},
    isClosing: () => socket.destroyed,
    onreadstart: () => link.readStart(),
    onreadstop: () => link.readStop(),
    onshutdown(request: object) {
      socket.end(() => stream.finishShutdown(request, 0));
      return 0;
    },
    onwrite(request: object, buffers: Buffer[]) {
      if (!socket.writable) return ECANCELED;
      const frames = buffers.length === 1 ? buffers[0]! : Buffer.concat(buffers);
      const rest = socket.writableLength ? frames : link.writer.tryWrite(frames);
      if (rest) socket.write(rest, (error) => finish(request, error));
      else nextTick(finish, request);
      return 0;
    },
  });
  link.sink = {
    data: (start, end) => stream.readBuffer(arena.subarray(start, end)),
    resume() {},
    end: (proceed) => proceed(),
  };
  link.readStart();
  setHandle(socket, stream);
  if (Reflect.get(socket, 'secureConnecting')) redirectConnectListener(socket);
  return true;
}
