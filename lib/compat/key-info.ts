// Key exchanges and signature algorithms under the names that node:tls gives them.
import type nodeTls from 'node:tls';
import type { Connection } from '../core';
import { addon } from '../core/addon';
import { DirectRecords } from '../admission/direct-records';

const SIGNATURES: Record<string, string> = {
  rsaEncryption: 'RSA',
  'RSASSA-PSS': 'RSA-PSS',
  'id-ecPublicKey': 'ECDSA',
  ED25519: 'Ed25519',
  ED448: 'Ed448',
};

export function ephemeralKeyInfo(connection: Connection): Partial<nodeTls.EphemeralKeyInfo> | null {
  if (connection.isServer) return null;
  const key = addon.negotiated.peerTmpKey(connection);
  if (!key) {
    // A key encapsulation leaves no key of the peer's, and nor does a resumption on TLS 1.2.
    const name = addon.negotiated.groupName(connection);
    return name ? { type: 'TLSGroup', name } : {};
  }
  if (key.type === 'DH') return { type: 'DH', size: key.bits };
  return { type: 'ECDH', name: key.type === 'EC' ? key.group : key.type, size: key.bits };
}

/** @internal */
export function sharedSigalgs(source: Connection | DirectRecords): string[] {
  const shared = source instanceof DirectRecords ? source.sharedSigalgs : addon.negotiated.sharedSigalgs(source);
  return shared.map(({ signature, hash }) => `${SIGNATURES[signature] ?? signature}+${hash}`);
}
