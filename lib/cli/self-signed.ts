// A throwaway certificate, written out by hand because node:crypto makes none and the openssl command may be absent.
import { generateKeyPairSync, type KeyObject, sign, X509Certificate } from 'node:crypto';

const DAY = 24 * 60 * 60 * 1000;

const TAG = { integer: 0x02, bits: 0x03, oid: 0x06, utf8: 0x0c, time: 0x18, sequence: 0x30, set: 0x31 };

/** One DER value, of less than 64 KiB. */
function der(tag: number, ...parts: Uint8Array[]): Buffer {
  const body = Buffer.concat(parts);
  const size = body.length;
  const length = size < 0x80 ? [size] : size < 0x100 ? [0x81, size] : [0x82, size >> 8, size & 0xff];
  return Buffer.concat([Buffer.of(tag, ...length), body]);
}

const sequence = (...parts: Uint8Array[]): Buffer => der(TAG.sequence, ...parts);
const time = (milliseconds: number): Buffer =>
  der(TAG.time, Buffer.from(new Date(milliseconds).toISOString().replace(/[-:T]|\.\d+/g, '')));

const COMMON_NAME = der(TAG.oid, Buffer.from('550403', 'hex'));
const ECDSA_WITH_SHA384 = sequence(der(TAG.oid, Buffer.from('2a8648ce3d040303', 'hex')));

/** A version 1 certificate for `host`. P-384 passes in FIPS mode, and at security levels up to 4. */
export function selfSigned(host: string): { key: KeyObject; cert: X509Certificate } {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-384' });
  const name = sequence(der(TAG.set, sequence(COMMON_NAME, der(TAG.utf8, Buffer.from(host)))));
  const serial = der(TAG.integer, Buffer.of(1));
  const validity = sequence(time(Date.now() - DAY), time(Date.now() + DAY));
  const subjectKey = publicKey.export({ type: 'spki', format: 'der' });
  const signed = sequence(serial, ECDSA_WITH_SHA384, name, validity, name, subjectKey);
  const signature = der(TAG.bits, Buffer.of(0), sign('sha384', signed, privateKey));
  return { key: privateKey, cert: new X509Certificate(sequence(signed, ECDSA_WITH_SHA384, signature)) };
}
