'use strict';

// What happens around the take-over must not put the sequence numbers out of step. A peer opens a record only under
// the next nonce, so data that arrives shows that none was used twice.

const assert = require('node:assert/strict');
const { setTimeout: sleep } = require('node:timers/promises');
const { issue, pki } = require('../support/pki');
const { DATA, contentsOf, rawClient } = require('../support/records');
const { cleanUp, dial, event, outcome, serve } = require('../support/sockets');

const ON = { directRecords: true };

/** Ends both sides. Gives whether the server took over, and all that its client then has received. */
async function converse(api, listener, options) {
  const accepted = event(listener, 'secureConnection');
  const client = await dial(api, listener, { allowHalfOpen: true, ...options });
  const session = event(client, 'session');
  const heard = outcome(client);
  const server = await accepted;
  const told = outcome(server);
  if (server.writable) server.end('bye');
  client.end('hello');
  assert.deepEqual(await told, { data: Buffer.from('hello'), ended: true, error: undefined });
  const { data, error } = await heard;
  assert.deepEqual([error, client.truncated], [undefined, false]);
  return { result: [server.directRecords, String(data)], server, session };
}

describe('the nonces of direct records', () => {
  afterEach(cleanUp);

  for (const [name, act, expected] of [
    ['a write', (socket) => socket.write('first '), [true, 'first bye']],
    ['an end', (socket) => socket.end(), [true, '']],
    ['a key update, which stays with libssl', (socket) => socket.ssl.keyUpdate(), [false, 'bye']],
  ]) {
    it(`follow ${name}, between the handshake and the admission`, async () => {
      const listener = await serve('tls', ON);
      const socket = new Promise((resolve) => listener.once('keylog', (_line, socket) => resolve(socket)));
      let acted;
      listener.on('newSession', (_id, _data, done) => (acted ??= sleep(1, socket).then(act)).then(() => done()));
      assert.deepEqual((await converse('tls', listener)).result, expected);
    });
  }

  it("follow tickets that leave libssl's buffer in pieces", async () => {
    const altNames = Array.from({ length: 200 }, (_, i) => `DNS:host-${i}.a-long-name.example`);
    const { key, cert } = issue({ name: 'large', issuer: pki.ca, usage: 'client', altNames });
    const listener = await serve('tls', { ...ON, requestCert: true });
    listener.once('keylog', (_line, socket) => socket.setMaxSendFragment(512));
    assert.deepEqual((await converse('tls', listener, { key, cert })).result, [true, 'bye']);
  });

  for (const handshakeThreads of [0, 2]) {
    it(`follow a session from a slow store with ${handshakeThreads} threads`, async () => {
      const entries = new Map();
      const sessionStore = {
        get: (id) => sleep(2, entries.get(String(id))),
        set: (id, entry) => sleep(2, void entries.set(String(id), entry)),
        take: (id) => sessionStore.get(id).finally(() => entries.delete(String(id))),
      };
      const listener = await serve('promise', { ...ON, sessionStore, sessionStoreTimeout: 10_000, handshakeThreads });
      const first = await converse('promise', listener);
      const { result, server } = await converse('promise', listener, { session: await first.session });
      assert.deepEqual([first.result, result, server.negotiated.resumed], [[true, 'bye'], [true, 'bye'], true]);
    });
  }

  it('are not used again after a write that the transport took and then failed', async () => {
    const { socket, stream, heard, closed } = await rawClient(ON);
    const written = (data) => new Promise((resolve) => socket.write(data, resolve));
    socket.on('error', () => {});
    await written('first');
    const take = stream._write;
    stream._write = (chunk, encoding, done) => take(chunk, encoding, () => done(new Error('lost')));
    assert.ok(await written('second'));
    assert.ok(await written('third'));
    await closed;
    assert.equal(contentsOf(heard(), DATA).join(), 'first,second');
  });
});
