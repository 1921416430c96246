'use strict';

// Records a TLS 1.3 client's first flight and sends it again, reading the wire format with no help from the library.

const { once } = require('node:events');
const net = require('node:net');
const { defer } = require('./cleanup');
const { HOST, listen, splice } = require('./loopback');

const HEADER_SIZE = 5;
const HANDSHAKE = 22;
const APPLICATION_DATA = 23;
const PRE_SHARED_KEY = 41;

function* wholeRecords(bytes) {
  while (bytes.length >= HEADER_SIZE) {
    const end = HEADER_SIZE + bytes.readUInt16BE(3);
    if (end > bytes.length) return;
    yield { type: bytes[0], body: bytes.subarray(HEADER_SIZE, end) };
    bytes = bytes.subarray(end);
  }
}

/** Reads until a record satisfies `isLast`, and leaves the socket paused. */
function readRecords(socket, isLast) {
  return new Promise((resolve, reject) => {
    let bytes = Buffer.alloc(0);
    socket.on('error', reject).on('end', () => reject(new Error('The peer closed before the expected record')));
    socket.on('data', function collect(chunk) {
      bytes = Buffer.concat([bytes, chunk]);
      if (![...wholeRecords(bytes)].some(isLast)) return;
      socket.pause().off('data', collect);
      resolve(bytes);
    });
  });
}

/**
 * Listens for one client and records its ClientHello and early data. Nothing is answered until then, so the encrypted
 * record can be nothing else. After that the client is relayed to `target`, or dropped if there is none.
 */
async function startRecorder(target) {
  const server = net.createServer({ allowHalfOpen: true });
  const flight = once(server, 'connection').then(async ([client]) => {
    defer(() => client.destroy());
    const bytes = await readRecords(client, ({ type }) => type === APPLICATION_DATA);
    if (target === undefined) {
      client.destroy();
    } else {
      const upstream = net.connect({ port: target, host: HOST, allowHalfOpen: true });
      upstream.write(bytes);
      splice(client, upstream);
    }
    return bytes;
  });
  return { port: await listen(server), flight };
}

function selectsPreSharedKey(serverHello) {
  let offset = 4 + 2 + 32; // message header, version, random
  offset += 1 + serverHello[offset]; // session id
  offset += 2 + 1; // cipher suite, compression
  const end = offset + 2 + serverHello.readUInt16BE(offset);
  for (offset += 2; offset < end; offset += 4 + serverHello.readUInt16BE(offset + 2)) {
    if (serverHello.readUInt16BE(offset) === PRE_SHARED_KEY) return true;
  }
  return false;
}

/** Sends a recorded flight, and tells whether the server took its ticket, without which it cannot read early data. */
async function replay(flight, port) {
  const socket = net.connect(port, HOST);
  const closed = new Promise((resolve) => socket.on('close', resolve));
  socket.write(flight);
  const [answer] = wholeRecords(await readRecords(socket, () => true));
  socket.end().resume();
  await closed;
  return answer.type === HANDSHAKE && selectsPreSharedKey(answer.body);
}

module.exports = { replay, startRecorder };
