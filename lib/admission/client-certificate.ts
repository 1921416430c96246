// Client certificates on demand: a client's choice of one, and a server's request for one after the handshake.
import { type ClientCredentials, type Connection, Context, SslError } from '../core';
import { addon } from '../core/addon';
import { checkObject } from '../core/arguments';
import { kCallbacks } from '../core/settings';
import type { Link } from '../transport/link';
import type { ContextLike, Extras, SelectClientCertificate } from './options';
import { contextFrom } from './plan';

// While a certificate is awaited the socket reads on past its high-water mark, up to this much.
const MAX_READ_AHEAD = 1024 * 1024;

/** Unless it is told otherwise, a client lets the server ask after the handshake if it has a way to answer. */
export function offerPostHandshakeAuth(connection: Connection, extras: Extras): void {
  const { clientCert, cert } = connection[kCallbacks];
  const canAnswer = extras.selectClientCertificate ?? clientCert ?? cert ?? addon.identity.hasCertificate(connection);
  // OpenSSL 4.0.3 makes the offer under ECH too, and then fails the connection when it is taken up.
  const offers = extras.postHandshakeAuth ?? (extras.echConfigList ? false : canAnswer ? true : undefined);
  if (offers !== undefined) connection.setPostHandshakeAuth(offers);
}

export async function selectCertificate(connection: Connection, select: SelectClientCertificate): Promise<void> {
  const choice = await select({ caNames: connection.clientCAList, servername: connection.servername });
  if (choice === undefined || choice === null) return;
  if (!('cert' in checkObject(choice, 'choice'))) {
    return addon.connection.useContext(connection, contextFrom(choice as ContextLike, 'choice'), true);
  }
  const { cert, key, passphrase } = choice as ClientCredentials;
  using context = new Context();
  context.setSecurityLevel(connection.securityLevel);
  context.useCertificateChain(cert, passphrase);
  context.usePrivateKey(key, passphrase);
  context.checkPrivateKey();
  addon.connection.useContext(connection, context, true);
}

/**
 * A connection may be older than a revocation, so it takes its server's present trust. Not if that comes with other
 * checks, though: half of each policy could admit a client that both refuse.
 */
export function renewTrust(connection: Connection, present: Context | undefined): void {
  if (!present || present.closed) return;
  const [had, has] = [connection[kCallbacks], present[kCallbacks]];
  if (had.verify === has.verify && had.certVerify === has.certVerify) addon.connection.renewTrust(connection, present);
}

/** A request that has been sent and not yet answered. */
export class PendingRequest {
  readonly answered: Promise<void>;
  readonly #link: Link;
  #settle!: (error: Error | undefined) => void;

  constructor(link: Link) {
    this.#link = link;
    this.answered = new Promise((resolve, reject) => (this.#settle = (error) => (error ? reject(error) : resolve())));
    link.readAhead(MAX_READ_AHEAD);
    link.sendRequested();
  }

  finish(error: Error | undefined): void {
    this.#link.stopReadingAhead();
    this.#settle(error);
  }
}

export const unanswered = (): Error =>
  new SslError('ERR_SOCKET_CLOSED', 'The connection ended before the peer answered');
