// A server's socket after it has taken its records over from libssl, and what it answers in its connection's place.
import type { X509Certificate } from 'node:crypto';
import { type Cipher, type Connection, type Session, SslError } from '../core';
import { addon } from '../core/addon';
import { checkInteger } from '../core/arguments';
import { toCertificate } from '../core/credentials';
import type { Link } from '../transport/link';
import { peerChain } from './peer';

const { direct } = addon;

/** @internal */
export const needsLibssl = (member: string): SslError =>
  new SslError('ERR_LIBSSL_DIRECT_RECORDS', `${member} needs libssl, which this socket has left under directRecords`);

/**
 * The members that Connection has too mean the same. All but `peerChain` throw once it is `closed`.
 * @internal
 */
export class DirectRecords {
  /** Undefined if the connection has to stay on libssl. Otherwise the caller closes it. */
  static takeOver(link: Link, connection: Connection, hasPeer: boolean): DirectRecords | undefined {
    if (!direct.takeOver(link.id)) return undefined;
    return new DirectRecords(link, hasPeer ? peerChain(connection, true) : undefined);
  }

  /** Set when the socket would have closed its connection. */
  released = false;
  readonly #link: Link;
  readonly #peerChain: Buffer[] | undefined;

  private constructor(link: Link, chain: Buffer[] | undefined) {
    this.#link = link;
    this.#peerChain = chain;
  }

  get closed(): boolean {
    return this.#link.id < 0;
  }

  get peerChain(): Buffer[] {
    return (!this.released && this.#peerChain) || [];
  }

  get version(): string {
    return 'TLSv1.3';
  }

  get currentCipher(): Cipher {
    return direct.currentCipher(this.#link.id);
  }

  get certificateDer(): Buffer | undefined {
    return direct.certificate(this.#link.id);
  }

  get certificate(): X509Certificate | undefined {
    return toCertificate(this.certificateDer);
  }

  get sessionDer(): Buffer {
    return direct.session(this.#link.id);
  }

  get sessionReused(): boolean {
    return direct.sessionReused(this.#link.id);
  }

  get finished(): Buffer {
    return direct.finished(this.#link.id, false);
  }

  get peerFinished(): Buffer {
    return direct.finished(this.#link.id, true);
  }

  get sharedSigalgs(): { signature: string; hash: string }[] {
    return direct.sharedSigalgs(this.#link.id);
  }

  exportKeyingMaterial(length: number, label: string, context?: Buffer): Buffer {
    return direct.exportKeyingMaterial(this.#link.id, checkInteger(length, 'length', 1, 1 << 20), label, context);
  }

  setSession(_session: Session): void {
    throw new SslError('ERR_LIBSSL_STARTED', 'The handshake has already begun');
  }

  renegotiate(): void {
    direct.renegotiate();
  }

  keyUpdate(requestPeer: boolean): void {
    direct.keyUpdate(this.#link.id, requestPeer);
  }

  setMaxSendFragment(size: number): boolean {
    return direct.setMaxSendFragment(this.#link.id, size);
  }
}
