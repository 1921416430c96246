'use strict';

const assert = require('node:assert/strict');
const { createHash, randomBytes } = require('node:crypto');
const { once } = require('node:events');
const { setTimeout: sleep } = require('node:timers/promises');

const MIB = 1024 * 1024;
const NOISE = randomBytes(MIB);

/** Writes `size` bytes in pieces of many lengths, each from a different place, and gives their SHA-256. */
async function send(socket, size) {
  const hash = createHash('sha256');
  for (let left = size, count = 0; left > 0; count++) {
    const start = (count * 7919) % (MIB / 2);
    const piece = NOISE.subarray(start, start + Math.min(left, 1 + ((count * 104_729) % 300_000)));
    left -= piece.length;
    hash.update(piece);
    if (!socket.write(piece)) await once(socket, 'drain');
  }
  await once(socket.end(), 'finish');
  return { size, digest: hash.digest('hex') };
}

async function receive(socket, slow) {
  const hash = createHash('sha256');
  let size = 0;
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    hash.update(chunk);
    if (slow && (size % MIB) + chunk.length >= MIB) await sleep(5);
    size += chunk.length;
    assert.ok(socket.readableLength < MIB, 'the reader is buffering without bound');
  }
  return { size, digest: hash.digest('hex') };
}

/** Sends `size` bytes each way at once between sockets that allow half-close. A slow reader rests after each MiB. */
async function exchange({ client, server }, size, slow) {
  const [up, down, ...received] = await Promise.all([
    send(client, size),
    send(server, size),
    receive(server, slow),
    receive(client, slow),
  ]);
  assert.deepEqual(received, [up, down]);
}

module.exports = { exchange };
