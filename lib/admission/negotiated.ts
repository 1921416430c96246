// What a handshake agreed on and what its peer showed, in forms that outlive the connection.
import type { X509Certificate } from 'node:crypto';
import type { NativeAgreement, NativePresented } from '../../typings/addon';
import type { Connection } from '../core';
import { addon } from '../core/addon';
import { toCertificates } from '../core/credentials';

/** What the two sides of a connection have agreed on. */
export interface Negotiated {
  /** Such as `TLSv1.3`. */
  version: string;
  /** OpenSSL's name, as in the `ciphers` option. */
  cipher: string;
  /** Such as `X25519`, `prime256v1` or `X25519MLKEM768`. `null` if the key exchange used no named group. */
  group: string | null;
  resumed: boolean;
  /** The name that the client asked for, or `false`. */
  servername: string | false;
  /** The application protocol, or `false`. */
  alpnProtocol: string | false;
}

// A peer can only choose among what this side supports, so there are few, and connections share them.
const agreements = new Map<number, NativeAgreement>();

/**
 * Undefined until the hellos have settled a version and a cipher.
 * @internal
 */
export function agreementOf(connection: Connection): NativeAgreement | undefined {
  const key = addon.negotiated.agreementKey(connection);
  if (key === undefined) return undefined;
  const known = agreements.get(key);
  if (known) return known;
  const agreement = addon.negotiated.agreement(connection);
  // Under its own key, since a handshake thread can have gone on between the two calls.
  agreements.set(agreement.key, agreement);
  return agreement;
}

/** @internal */
export function toPresentedChain(presented: NativePresented | undefined): X509Certificate[] {
  if (!presented) return [];
  const chain = toCertificates(presented.certificates);
  const last = chain.at(-1)!;
  // A session records the chain that was built, whose root came from this side's trust.
  if (presented.fromSession && chain.length > 1 && last.subject === last.issuer) chain.pop();
  return chain;
}
