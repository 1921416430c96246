'use strict';

// A TLS 1.3 client that makes its records by hand, on node:crypto, so that it can send anything and check everything.

const assert = require('node:assert/strict');
const { createCipheriv, createDecipheriv, createHmac } = require('node:crypto');
const { Duplex } = require('node:stream');
const { Connection, MemoryBio, Status, wrap } = require('node-libssl');
const { event, own, promiseOptions } = require('./sockets');

const SUITES = {
  TLS_AES_128_GCM_SHA256: { id: 0x1301, cipher: 'aes-128-gcm', keySize: 16, hash: 'sha256' },
  TLS_AES_256_GCM_SHA384: { id: 0x1302, cipher: 'aes-256-gcm', keySize: 32, hash: 'sha384' },
  TLS_CHACHA20_POLY1305_SHA256: { id: 0x1303, cipher: 'chacha20-poly1305', keySize: 32, hash: 'sha256' },
};
const [ALERT, HANDSHAKE, DATA] = [21, 22, 23];
const TAG = { authTagLength: 16 };

const header = (size, type = DATA, version = 0x0303) => Buffer.from([type, version >> 8, version, size >> 8, size]);
const keyUpdate = (request) => Buffer.from([24, 0, 0, 1, request]);

/** One direction's keys. */
class Keys {
  constructor(suite, secret, sequence = 0n) {
    Object.assign(this, { suite: SUITES[suite], secret, sequence });
  }

  // Nothing here is longer than one block of the hash.
  #expand(label, size) {
    const info = [0, size, 6 + label.length, ...Buffer.from(`tls13 ${label}`), 0, 1];
    return createHmac(this.suite.hash, this.secret).update(Buffer.from(info)).digest().subarray(0, size);
  }

  #next(create) {
    const nonce = this.#expand('iv', 12);
    nonce.writeBigUInt64BE(nonce.readBigUInt64BE(4) ^ this.sequence++, 4);
    return create(this.suite.cipher, this.#expand('key', this.suite.keySize), nonce, TAG);
  }

  update() {
    this.secret = this.#expand('traffic upd', this.secret.length);
    this.sequence = 0n;
  }

  seal(type, content, padding = 0) {
    return this.sealInner(Buffer.concat([Buffer.from(content), Buffer.from([type]), Buffer.alloc(padding)]));
  }

  sealInner(inner) {
    const front = header(inner.length + 16);
    const cipher = this.#next(createCipheriv).setAAD(front);
    return Buffer.concat([front, cipher.update(inner), cipher.final(), cipher.getAuthTag()]);
  }

  /** The `{ type, content }` of each record, following key updates. Throws unless all are whole and authentic. */
  openAll(stream) {
    const records = [];
    for (let at = 0, end; at < stream.length; at = end) {
      end = at + 5 + stream.readUInt16BE(at + 3);
      assert.deepEqual(stream.subarray(at, at + 5), header(end - at - 5));
      const cipher = this.#next(createDecipheriv).setAAD(stream.subarray(at, at + 5));
      cipher.setAuthTag(stream.subarray(end - 16, end));
      const inner = Buffer.concat([cipher.update(stream.subarray(at + 5, end - 16)), cipher.final()]);
      records.push({ type: inner.at(-1), content: inner.subarray(0, -1) });
      if (inner.at(-1) === HANDSHAKE && inner[0] === 24) this.update();
    }
    return records;
  }
}

const contexts = new Map();

function contextFor(isServer, ciphers) {
  const name = `${isServer} ${ciphers}`;
  if (!contexts.has(name)) contexts.set(name, promiseOptions(isServer, { ciphers, version: 'TLSv1.3' }).context);
  return contexts.get(name);
}

/**
 * A server's socket in memory, past its handshake. `keys` seals what `send()` gives it, and null ends its input.
 * `heard()` gives the records that it has sent since its tickets. `behindFinished(keys)` can give bytes that arrive
 * together with the client's last flight.
 */
async function rawClient({ suite = 'TLS_AES_128_GCM_SHA256', behindFinished, ...options } = {}) {
  const client = new Connection(contextFor(false, suite));
  const incoming = new MemoryBio();
  const outgoing = new MemoryBio();
  const secrets = {};
  client.setKeylogCallback((_, line) => (secrets[line.split(' ')[0]] = Buffer.from(line.split(' ')[2], 'hex')));
  client.setBio(incoming, outgoing);

  const output = [];
  let keys;
  const step = () => {
    const done = client.connect() === Status.Ok;
    if (done) keys = new Keys(suite, secrets.CLIENT_TRAFFIC_SECRET_0);
    stream.push(Buffer.concat([outgoing.read(), (done && behindFinished?.(keys)) || Buffer.alloc(0)]));
  };
  const stream = new Duplex({
    read() {},
    write(chunk, _, done) {
      if (keys) output.push(chunk);
      else (incoming.write(chunk), step());
      done();
    },
  });
  step();
  const context = contextFor(true, suite);
  const socket = own(await wrap(own(stream), { isServer: true, context, allowHalfOpen: true, ...options }));
  for (const handle of [client, incoming, outgoing]) handle.close();
  const heard = () =>
    new Keys(suite, secrets.SERVER_TRAFFIC_SECRET_0)
      .openAll(Buffer.concat(output))
      .filter(({ type, content }) => type !== HANDSHAKE || content[0] !== 4);
  return { socket, stream, keys, heard, send: (bytes) => stream.push(bytes), closed: event(socket, 'close') };
}

const contentsOf = (records, wanted) => records.filter(({ type }) => type === wanted).map(({ content }) => content);

module.exports = { ALERT, DATA, HANDSHAKE, Keys, SUITES, contentsOf, header, keyUpdate, rawClient };
