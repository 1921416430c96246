import { encodeAlpn } from '../core/alpn';
import { coded } from '../core/arguments';

/** Undefined for anything that is not a list. */
export function readAlpnProtocols(protocols: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(protocols)) return encodeAlpn(protocols, 'ALPNProtocols');
  if (!Array.isArray(protocols)) return undefined;
  protocols.forEach((protocol: string, index) => {
    const size = Buffer.byteLength(protocol);
    if (size <= 255) return;
    const message = `The byte length of the protocol at index ${index} exceeds the maximum length. It must be <= 255. Received ${size}`;
    throw coded(new RangeError(message), 'ERR_OUT_OF_RANGE');
  });
  return encodeAlpn(protocols, 'ALPNProtocols');
}

export function convertALPNProtocols(protocols: unknown, out: { ALPNProtocols?: unknown }): void {
  const wire = readAlpnProtocols(protocols);
  if (wire) out.ALPNProtocols = wire;
}
