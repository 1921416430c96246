// ALPN lists in wire format: each name after a byte with its length.
import { checkBytes, checkData, outOfRange } from './arguments';

/** Names, or a list already in wire format. */
export type AlpnProtocols = readonly (string | NodeJS.ArrayBufferView)[] | NodeJS.ArrayBufferView;

export function encodeAlpn(protocols: unknown, name: string): Buffer {
  if (!Array.isArray(protocols)) return Buffer.from(checkBytes(protocols, name));
  return Buffer.concat(
    protocols.flatMap((protocol: unknown, index) => {
      const bytes = checkData(protocol, `${name}[${index}]`);
      if (bytes.length < 1 || bytes.length > 255)
        throw outOfRange(`${name}[${index}].length`, '1 to 255', bytes.length);
      return [Buffer.of(bytes.length), bytes];
    }),
  );
}

export function decodeAlpn(wire: Buffer): string[] {
  const names: string[] = [];
  for (let at = 0; at < wire.length; at += 1 + wire.readUInt8(at)) {
    names.push(wire.toString('latin1', at + 1, at + 1 + wire.readUInt8(at)));
  }
  return names;
}
