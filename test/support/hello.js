'use strict';

// Builds ClientHello messages byte by byte, including ones that no real client would send.

function uint(width, value) {
  const bytes = Buffer.alloc(width);
  bytes.writeUIntBE(value, 0, width);
  return bytes;
}

/** The parts, led by their total length in `width` bytes. A string is taken as Latin-1. */
function vector(width, ...parts) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part, 'latin1')));
  return Buffer.concat([uint(width, body.length), body]);
}

const words = (values) => Buffer.concat(values.map((value) => uint(2, value)));

/** Each returns an extension as `[type, body]`. */
const ext = {
  serverName: (name) => [0, vector(2, [0], vector(2, name))],
  groups: (values) => [10, vector(2, words(values))],
  pointFormats: (values) => [11, vector(1, values)],
  signatureAlgorithms: (values) => [13, vector(2, words(values))],
  alpn: (protocols) => [16, vector(2, ...protocols.map((protocol) => vector(1, protocol)))],
  preSharedKey: (identities) => [
    41,
    Buffer.concat([
      vector(2, ...identities.flatMap((identity) => [vector(2, identity), uint(4, 0xdeadbeef)])),
      vector(2, ...identities.map(() => vector(1, Buffer.alloc(32, 7)))),
    ]),
  ],
  versions: (values) => [43, vector(1, words(values))],
  other: (type, body = []) => [type, Buffer.from(body)],
};

/** Puts a ClientHello's handshake header before `body`. */
function frame(...body) {
  return Buffer.concat([uint(1, 1), vector(3, ...body)]);
}

/** A whole handshake message. Without `extensions` it has no extensions block, not even an empty one. */
function buildHello({ version = 0x0303, sessionId = [], ciphers = [0x1301], extensions } = {}) {
  return frame(
    uint(2, version),
    Buffer.alloc(32, 0x5a),
    vector(1, sessionId),
    vector(2, words(ciphers)),
    vector(1, [0]),
    extensions ? vector(2, ...extensions.flatMap(([type, body]) => [uint(2, type), vector(2, body)])) : [],
  );
}

module.exports = { buildHello, ext, frame, uint, vector };
