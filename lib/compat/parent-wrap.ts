// `got` and other users of http2-wrapper find Node's JSStreamSocket class, as they load, by reading
// `new tls.TLSSocket(stream)._handle._parentWrap.constructor`. This keeps that expression working.
import nodeHttp2 from 'node:http2';
import { Duplex } from 'node:stream';
import { Link } from '../stream/link';

const { connect } = nodeHttp2;
let prototype: unknown;

// A session wraps any stream that is not a socket in that class.
function findPrototype(): unknown {
  const createConnection = (): Duplex => new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() });
  const session = connect('http://localhost', { createConnection }).on('error', () => {});
  const found: unknown = Object.getPrototypeOf(session.socket);
  session.destroy();
  return found;
}

Object.defineProperty(Link.prototype, '_parentWrap', { get: () => (prototype ??= findPrototype()) });
