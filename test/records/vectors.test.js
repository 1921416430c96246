'use strict';

// The record layer on given secrets and sequence numbers.

const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const { addon } = require('../../dist/rooms')('core/addon');
const { DATA, HANDSHAKE, Keys, SUITES, keyUpdate } = require('../support/records');

const hex = (...lines) => Buffer.from(lines.join(''), 'hex');

// From RFC 8448, "Example Handshake Traces for TLS 1.3" by M. Thomson, section 3.
const PAYLOAD = Buffer.from(Array.from({ length: 50 }, (_, i) => i));
const CLIENT = {
  secret: hex('9e40646ce79a7f9dc05af8889bce6552875afa0b06df0087f792ebb7c17504a5'),
  sequence: 0n,
  data: hex(
    '1703030043a23f7054b62c94d0affafe8228ba55cbefacea42f914aa66bcab3f2b9819a8a5b46b395bd54a9a20441e2b62974e1f',
    '5a6292a2977014bd1e3deae63aeebb21694915e4',
  ),
  alert: hex('1703030013c9872760655666b74d7ff1153efd6db6d0b0e3'),
};
const SERVER = {
  secret: hex('a11af9f05531f856ad47116b45a950328204b4f44bfb6b3a4b4f1f3fcb631643'),
  // Its ticket came first.
  sequence: 1n,
  data: hex(
    '17030300432e937e11ef4ac740e538ad36005fc4a46932fc3225d05f82aa1b36e30efaf97d90e6dffc602dcb501a59a8fcc49c4b',
    'f2e5f0a21c0047c2abf332540dd032e167c2955d',
  ),
  alert: hex('1703030013b58fd67166ebf599d24720cfbe7efa7a8864a9'),
};

describe('direct records', () => {
  for (const [name, from, to] of [
    ["opens the client's records of RFC 8448 and seals the server's", CLIENT, SERVER],
    ["opens the server's records of RFC 8448 and seals the client's", SERVER, CLIENT],
  ]) {
    it(name, () => {
      const input = Buffer.concat([from.data, from.alert]);
      assert.deepEqual(addon.direct.replay(0x1301, from.secret, from.sequence, to.secret, to.sequence, input), {
        received: PAYLOAD,
        sent: Buffer.concat([to.data, to.alert]),
      });
    });
  }

  for (const [suite, { id, hash }] of Object.entries(SUITES)) {
    const echo = (readSequence, writeSequence, count) => {
      const [theirs, ours] = [0, 1].map(() => randomBytes(hash === 'sha384' ? 48 : 32));
      const keys = new Keys(suite, theirs, readSequence);
      const input = Buffer.concat(Array.from({ length: count }, () => keys.seal(DATA, Buffer.alloc(16384, 'x'))));
      const { sent } = addon.direct.replay(id, theirs, readSequence, ours, writeSequence, input);
      return new Keys(suite, ours, writeSequence).openAll(sent);
    };
    const full = { type: DATA, content: Buffer.alloc(16384, 'x') };

    it(`changes its key after 2^24 records of ${suite}, in the middle of a write`, () => {
      assert.deepEqual(echo(0n, 2n ** 24n - 2n, 4), [
        full,
        full,
        { type: HANDSHAKE, content: keyUpdate(0) },
        full,
        full,
      ]);
    });

    it(`counts a peer's records of ${suite} in 64 bits, and never wraps`, () => {
      assert.deepEqual(echo(2n ** 32n - 1n, 0n, 2), [full, full]);
      assert.deepEqual(echo(2n ** 64n - 2n, 0n, 1), [full]);
      assert.throws(() => echo(2n ** 64n - 2n, 0n, 2), { code: 'ERR_SSL_SEQUENCE_CTR_WRAPPED' });
    });
  }
});
