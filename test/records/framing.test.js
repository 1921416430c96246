'use strict';

// Records made by hand: what is taken, what is refused and how, and what is sent. libssl has to agree on each.

const assert = require('node:assert/strict');
const { ALERT, DATA, HANDSHAKE, SUITES, contentsOf, header, keyUpdate, rawClient } = require('../support/records');
const { cleanUp, event, outcome } = require('../support/sockets');

const times = (count, make) => Array.from({ length: count }, make);
const closeNotify = (keys) => keys.seal(ALERT, [1, 0]);
const written = (socket, data) => new Promise((resolve) => socket.write(data, resolve));

function update(keys, request) {
  const record = keys.seal(HANDSHAKE, keyUpdate(request));
  keys.update();
  return record;
}

function changed(record) {
  record[7] ^= 1;
  return record;
}

const BAD_TAG = ['ERR_SSL_DECRYPTION_FAILED_OR_BAD_RECORD_MAC', 20];

// The records, the code, and the alert that is sent.
const REFUSED = {
  'a changed record': [(keys) => changed(keys.seal(DATA, 'secret')), ...BAD_TAG],
  'a repeated record': [(keys) => Array(2).fill(keys.seal(DATA, '')), ...BAD_TAG],
  'reordered records': [(keys) => times(2, () => keys.seal(DATA, 'x')).reverse(), ...BAD_TAG],
  'a record shorter than a tag': [() => [header(3), Buffer.alloc(3)], ...BAD_TAG],
  'a cut record': [(keys) => keys.seal(DATA, 'secret').subarray(0, -1), 'ERR_SSL_UNEXPECTED_EOF_WHILE_READING'],
  'an oversized record': [() => header(16_641), 'ERR_SSL_ENCRYPTED_LENGTH_TOO_LONG', 22],
  'oversized content': [(keys) => keys.seal(DATA, Buffer.alloc(16_385)), 'ERR_SSL_DATA_LENGTH_TOO_LONG', 22],
  'a close_notify in the clear': [() => [header(2, ALERT), Buffer.from([1, 0])], 'ERR_SSL_BAD_RECORD_TYPE', 10],
  'an unknown inner type': [(keys) => keys.seal(24, 'x'), 'ERR_SSL_BAD_RECORD_TYPE', 10],
  'nothing but padding': [(keys) => keys.sealInner(Buffer.alloc(9)), 'ERR_SSL_BAD_RECORD_TYPE', 10],
  'a flood of empty records': [(keys) => times(33, () => keys.seal(DATA, '')), 'ERR_SSL_RECORD_TOO_SMALL', 10],
  'a flood of warnings': [(keys) => times(5, () => keys.seal(ALERT, [1, 90])), 'ERR_SSL_TOO_MANY_WARN_ALERTS', 10],
  'a fatal alert': [(keys) => keys.seal(ALERT, [2, 80]), 'ERR_SSL_TLSV1_ALERT_INTERNAL_ERROR'],
  'a second hello': [(keys) => keys.seal(HANDSHAKE, [1, 0, 0, 0]), 'ERR_SSL_UNEXPECTED_MESSAGE', 10],
  'joined key updates': [
    (keys) => keys.seal(HANDSHAKE, [...keyUpdate(0), ...keyUpdate(0)]),
    'ERR_SSL_NOT_ON_RECORD_BOUNDARY',
    10,
  ],
  'more key updates than maxKeyUpdates': [(keys) => times(12, () => update(keys, 1)), 'ERR_TLS_KEY_UPDATE_LIMIT'],
};

for (const directRecords of [true, false]) {
  describe(directRecords ? 'direct records' : 'libssl, to compare', () => {
    afterEach(cleanUp);

    async function start(options) {
      const peer = await rawClient({ directRecords, ...options });
      assert.equal(peer.socket.directRecords, directRecords);
      const result = outcome(peer.socket);
      await written(peer.socket, 'hello');
      return { ...peer, result };
    }

    for (const [name, [make, code, alert]] of Object.entries(REFUSED)) {
      it(`fails on ${name}, and delivers only what came before`, async () => {
        const { keys, send, heard, result } = await start({ maxKeyUpdates: 3 });
        send(Buffer.concat([keys.seal(DATA, 'before'), make(keys)].flat()));
        send(null);
        const { data, error } = await result;
        assert.deepEqual([String(data), error.code], ['before', code]);
        assert.deepEqual(contentsOf(heard(), ALERT), alert ? [Buffer.from([2, alert])] : []);
      });
    }

    for (const suite of Object.keys(SUITES)) {
      it(`takes padding, empty records, warnings and a fragmented key update with ${suite}`, async () => {
        const { socket, keys, send, heard, result } = await start({ suite });
        const records = [
          keys.seal(DATA, 'a\0', 16_000),
          ...times(32, () => keys.seal(DATA, '')),
          ...[...keyUpdate(1)].map((byte) => keys.seal(HANDSHAKE, [byte])),
        ];
        keys.update();
        send(Buffer.concat([...records, keys.seal(DATA, 'b'), keys.seal(ALERT, [1, 90]), closeNotify(keys)]));
        await event(socket, 'end');
        socket.end('bye');
        assert.deepEqual(await result, { data: Buffer.from('a\0b'), ended: true, error: undefined });
        assert.deepEqual(heard(), [
          { type: DATA, content: Buffer.from('hello') },
          { type: HANDSHAKE, content: keyUpdate(0) },
          { type: DATA, content: Buffer.from('bye') },
          { type: ALERT, content: Buffer.from([1, 0]) },
        ]);
      });
    }

    it('sends a key update at once when asked to', async () => {
      const { socket, heard } = await start();
      socket.updateKeys();
      socket.updateKeys(false);
      await written(socket, 'after');
      assert.deepEqual(contentsOf(heard(), HANDSHAKE), [keyUpdate(1), keyUpdate(0)]);
      assert.equal(contentsOf(heard(), DATA).join(), 'hello,after');
    });

    it("reads what came with the client's Finished, even a key update and half a record", async () => {
      let last;
      const behindFinished = (keys) =>
        Buffer.concat([keys.seal(DATA, 'a'), update(keys, 1), (last = keys.seal(DATA, 'b')).subarray(0, 9)]);
      const { socket, keys, send, result } = await start({ behindFinished });
      send(Buffer.concat([last.subarray(9), closeNotify(keys)]));
      socket.end();
      assert.deepEqual(await result, { data: Buffer.from('ab'), ended: true, error: undefined });
    });
  });
}

describe('direct records', () => {
  afterEach(cleanUp);

  // Before OpenSSL 3.2 its level decides whether it is one warning too many.
  it('take the alert after four warnings as libssl does', async () => {
    async function ending(directRecords, last) {
      const { socket, keys, send, heard } = await rawClient({ directRecords });
      const result = outcome(socket.on('end', () => socket.end()));
      await written(socket, 'hello');
      send(Buffer.concat([...times(4, () => keys.seal(ALERT, [1, 90])), keys.seal(ALERT, last)]));
      return [(await result).error?.code, contentsOf(heard(), ALERT)];
    }
    for (const level of [1, 2]) {
      for (const description of [0, 80]) {
        assert.deepEqual(await ending(true, [level, description]), await ending(false, [level, description]));
      }
    }
  });

  it('keep apart more busy connections than there are cipher contexts', async () => {
    const suites = Object.keys(SUITES);
    const peers = [];
    for (let i = 0; i < 270; i++) peers.push(await rawClient({ directRecords: true, suite: suites[(i % 7) % 3] }));
    for (const round of 'abc') {
      for (const [i, { socket, keys, send }] of peers.entries()) {
        send(keys.seal(DATA, round + i));
        await written(socket, await event(socket, 'data'));
      }
    }
    for (const [i, { heard }] of peers.entries()) assert.equal(contentsOf(heard(), DATA).join(), `a${i},b${i},c${i}`);
  });
});
