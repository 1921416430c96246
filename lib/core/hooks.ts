// Where OpenSSL's callbacks arrive: each finds the user's function on the connection, then the socket's.
import type { CallbackHooks } from '../../typings/addon';
import { addon } from './addon';
import { decodeAlpn } from './alpn';
import * as check from './arguments';
import { type Owner, Retry } from './callbacks';
import { ClientHello } from './client-hello';
import { type Connection, contextOf, kFault } from './connection';
import { toCertificates } from './credentials';
import { createError } from './errors';
import { checkOpen } from './handle';
import { adoptSession, Session } from './session';
import { kCallbacks, kOwner } from './settings';
import { VerifyContext } from './verify-context';

const REFUSE = 0;
const ACCEPT = 1;
const RETRY = -1;
const NO_OPINION = 2;

const encode = (answer: unknown): number => (answer === true ? ACCEPT : answer === Retry ? RETRY : REFUSE);

// Nobody would repeat the operation.
function fromUser<T>(connection: Connection, answer: T): T {
  if (answer === Retry && connection[kOwner]) throw check.invalidValue('callback', 'cannot return Retry on a socket');
  return answer;
}

function ownerFor(connection: Connection, name: keyof CallbackHooks<never>): Owner | undefined {
  const owner = connection[kOwner];
  return owner && owner.hooks & addon.constants.hooks[name] ? owner : undefined;
}

function checkLength(bytes: Buffer, name: string, max: number): Buffer {
  if (bytes.length > max) throw check.invalidValue(name, `exceeds ${max} bytes`);
  return bytes;
}

const hooks: CallbackHooks<Connection> = {
  verify(connection, ok) {
    const { verify } = connection[kCallbacks];
    if (!verify) return ok;
    return VerifyContext.lend(connection, (store): unknown => verify(ok !== 0, store)) === true ? ACCEPT : REFUSE;
  },

  certVerify(connection, error) {
    const { certVerify } = connection[kCallbacks];
    if (certVerify) {
      const chain = toCertificates(addon.verifyContext.chain(connection));
      const answer = encode(fromUser(connection, certVerify(connection, chain, error)));
      if (answer !== ACCEPT || !connection[kOwner]) return answer;
    }
    const answer = ownerFor(connection, 'certVerify')?.certVerify();
    return answer === undefined ? NO_OPINION : encode(answer);
  },

  info(connection, where, value) {
    (connection[kCallbacks].info ?? contextOf(connection)[kCallbacks].info)?.(connection, where, value);
    return ACCEPT;
  },

  msg(connection, sent, version, contentType, data) {
    connection[kCallbacks].msg?.(connection, { sent, version, contentType, data });
    return ACCEPT;
  },

  clientHello(connection, raw, inner) {
    const sent = new ClientHello(raw);
    const hello = inner ? new ClientHello(inner, sent) : sent;
    // The socket goes first here, so that the user's callback runs once although the socket suspends the handshake.
    const answer = ownerFor(connection, 'clientHello')?.clientHello(hello) ?? true;
    const { clientHello } = connection[kCallbacks];
    return encode(answer === true && clientHello ? fromUser(connection, clientHello(connection, hello)) : answer);
  },

  cert(connection) {
    const answer = ownerFor(connection, 'cert')?.cert() ?? true;
    const { cert } = connection[kCallbacks];
    return encode(answer === true && cert ? fromUser(connection, cert(connection)) : answer);
  },

  clientCert(connection) {
    const answer = fromUser(connection, connection[kCallbacks].clientCert?.(connection));
    if (answer === undefined || answer === null || answer === Retry) return encode(answer);
    connection.useCertificateChain(check.checkObject(answer, 'credentials').cert, answer.passphrase);
    connection.usePrivateKey(answer.key, answer.passphrase);
    connection.checkPrivateKey();
    return ACCEPT;
  },

  alpnSelect(connection, wire) {
    const offered = decodeAlpn(wire);
    const choice = connection[kCallbacks].alpnSelect?.(connection, [...offered]);
    if (choice === undefined) return -1;
    if (!offered.includes(choice)) throw check.invalidValue('protocol', 'must be one that the client offered');
    return offered.indexOf(choice);
  },

  generateSessionId(connection, maxLength) {
    const id = check.checkBytes(connection[kCallbacks].generateSessionId?.(connection, maxLength), 'id');
    if (!id.length || id.length > maxLength) throw check.outOfRange('id.length', `1 to ${maxLength}`, id.length);
    return id;
  },

  newSession(connection, handle) {
    const session = adoptSession(handle);
    const { newSession } = connection[kCallbacks];
    // The user may close theirs.
    ownerFor(connection, 'newSession')?.newSession(session, newSession !== undefined);
    newSession?.(connection, session);
    return ACCEPT;
  },

  getSession(connection, id) {
    const owner = ownerFor(connection, 'getSession');
    const session = owner ? owner.getSession(id) : connection[kCallbacks].getSession?.(connection, id);
    return session === undefined || session === null ? REFUSE : checkOpen(session, Session, 'session');
  },

  keylog(connection, line) {
    ownerFor(connection, 'keylog')?.keylog(line);
    connection[kCallbacks].keylog?.(connection, line);
    return ACCEPT;
  },

  status(connection) {
    ownerFor(connection, 'status')?.status();
    const { status } = connection[kCallbacks];
    return !status || (status(connection) as unknown) === true ? ACCEPT : REFUSE;
  },

  pskClient(connection, hint, maxIdentity, maxKey) {
    const answer = connection[kCallbacks].pskClient?.(connection, hint);
    if (answer === undefined || answer === null) return REFUSE;
    const psk = checkLength(check.checkBytes(check.checkObject(answer, 'ret').psk, 'psk'), 'psk', maxKey);
    const identity = checkLength(Buffer.from(check.checkText(answer.identity, 'identity')), 'identity', maxIdentity);
    const joined = Buffer.alloc(identity.length + 1 + psk.length);
    joined.set(identity);
    joined.set(psk, identity.length + 1);
    return joined;
  },

  pskServer(connection, identity, maxKey) {
    const psk = connection[kCallbacks].pskServer?.(connection, identity);
    return psk === undefined || psk === null ? REFUSE : checkLength(check.checkBytes(psk, 'psk'), 'psk', maxKey);
  },
};

type AnyHook = (connection: Connection, ...rest: never[]) => unknown;

// What a callback throws is kept on its connection, and the addon is told by getting no answer.
function guard(hook: AnyHook): AnyHook {
  return (connection, ...rest) => {
    try {
      const owner = connection[kOwner];
      return owner ? owner.runInScope(() => hook(connection, ...rest)) : hook(connection, ...rest);
    } catch (thrown) {
      connection[kFault] ??= { thrown };
      return undefined;
    }
  };
}

const guarded = Object.fromEntries(Object.entries(hooks).map(([name, hook]) => [name, guard(hook as AnyHook)]));
addon.library.setHooks({ ...hooks, ...guarded, createError, createSession: () => Session.create() });
