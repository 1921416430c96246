'use strict';

// Keys for Encrypted Client Hello, put together here so that the library under test has no part in making them.

const { generateKeyPairSync } = require('node:crypto');
const { library } = require('node-libssl');
const { needs } = require('./needs');
const { issue, pki } = require('./pki');
const { relay } = require('./sockets');

const PUBLIC_NAME = 'public.test';
const INNER_NAME = 'hidden.example.test';

/** For what needs the feature. test/ech/refusals.test.js has the other libraries. */
function describeEch(title, tests) {
  describe(title, () => {
    needs('ech', () => library.features.ech);
    tests();
  });
}

const number = (value) => Buffer.of(value >> 8, value & 0xff);
const vector = (...parts) => Buffer.concat([number(Buffer.concat(parts).length), ...parts]);

let lastId = 0;

/** `{ pem, list, config }`: for a server, for a client, and to make longer lists from with `vector`. */
function echKey({ id = ++lastId % 256, version = 0xfe0d, aead = 1, extensions = [], cut = 0 } = {}) {
  const { publicKey, privateKey } = generateKeyPairSync('x25519');
  const point = publicKey.export({ type: 'spki', format: 'der' }).subarray(-32 + cut);
  const contents = [
    ...[Buffer.of(id), number(0x20), vector(point), vector(number(1), number(aead))],
    ...[Buffer.of(0, PUBLIC_NAME.length), Buffer.from(PUBLIC_NAME)],
    vector(...extensions.flatMap((type) => [number(type), vector()])),
  ];
  const config = Buffer.concat([number(version), vector(...contents)]);
  const list = vector(config);
  const lines = list.toString('base64').replace(/.{1,64}/g, '$&\n');
  const block = `-----BEGIN ECHCONFIG-----\n${lines}-----END ECHCONFIG-----\n`;
  return { pem: privateKey.export({ type: 'pkcs8', format: 'pem' }) + block, list, config, privateKey, block };
}

const identities = new Map();

/** `{ cert, key }` and the rest of an identity for these names. */
function identityFor(...names) {
  const altNames = names.map((name) => `DNS:${name}`);
  const label = names.join();
  if (!identities.has(label)) identities.set(label, issue({ name: names[0], altNames, issuer: pki.ca }));
  return identities.get(label);
}

/** The options that make a server show that identity. */
function credentialsFor(...names) {
  const { cert, key } = identityFor(...names);
  return { cert, key };
}

/** A relay to `server`, with `sent()` and `received()` for what its clients have. */
async function recorded(server) {
  const [sent, received] = [[], []];
  const into = (recording) =>
    async function* (chunks) {
      for await (const chunk of chunks) yield (recording.push(chunk), chunk);
    };
  const front = await relay(server, { forward: into(sent), backward: into(received) });
  return Object.assign(front, { sent: () => Buffer.concat(sent), received: () => Buffer.concat(received) });
}

module.exports = { credentialsFor, describeEch, echKey, identityFor, INNER_NAME, PUBLIC_NAME, recorded, vector };
