'use strict';

// Gives libssl and the direct records the same streams, cut at the same places, and compares all that comes of them.
// Each connection has keys of its own, so a stream is a recipe, and no damage depends on what the ciphertext is.
// RECORDS_SEED and RECORDS_RUNS choose other streams. A failure names the seed that repeats it in a single run.

const assert = require('node:assert/strict');
const { createHash } = require('node:crypto');
const { setImmediate: nextTurn } = require('node:timers/promises');
const { ALERT, DATA, HANDSHAKE, SUITES, contentsOf, header, keyUpdate, rawClient } = require('../support/records');
const { cleanUp, outcome } = require('../support/sockets');

const SEED = Number(process.env.RECORDS_SEED ?? 8446);
const RUNS = Number(process.env.RECORDS_RUNS ?? 250);
const SOURCE = createHash('shake128', { outputLength: 40_000 }).digest();
const FULL = 16384;

class Dice {
  #count = 0;

  constructor(seed) {
    this.seed = seed;
  }

  below(limit) {
    return createHash('sha256').update(`${this.seed} ${this.#count++}`).digest().readUInt32BE() % limit;
  }

  pick(...choices) {
    return choices[this.below(choices.length)];
  }

  bytes(size) {
    const start = this.below(20_000);
    return SOURCE.subarray(start, start + size);
  }

  size() {
    return this.pick(0, 1, this.below(100), this.below(100), 1023 + this.below(3), this.below(FULL), FULL);
  }
}

const data = (dice, keys) => keys.seal(DATA, dice.bytes(dice.size()), dice.pick(0, 0, 1, dice.below(240)));
const times = (count, make) => Array.from({ length: count }, make);
const warning = (dice, keys) => keys.seal(ALERT, [dice.pick(1, 2), 90]);

function fragments(dice, keys, message, between = () => []) {
  const records = [];
  for (let rest = Buffer.from(message), size; rest.length; rest = rest.subarray(size)) {
    size = dice.pick(rest.length, 1 + dice.below(rest.length));
    records.push(keys.seal(HANDSHAKE, rest.subarray(0, size), dice.pick(0, 3)));
    if (size < rest.length) records.push(...between());
  }
  return records;
}

function update(dice, keys, between) {
  const records = fragments(dice, keys, keyUpdate(dice.below(2)), between);
  keys.update();
  return records;
}

function changed(dice, record, at) {
  record[at] ^= dice.pick(1, 0x80, 1 + dice.below(255));
  return record;
}

// Each gives one record or a list of them.
const SOUND = [
  data,
  data,
  data,
  update,
  warning,
  (dice, keys) => keys.seal(DATA, dice.bytes(dice.below(3)), dice.pick(FULL - 3, 16_621)),
  (dice, keys) => times(dice.below(20), () => keys.seal(DATA, [], dice.below(3))),
];

const DOUBTFUL = {
  changedHeader: (dice, keys) => changed(dice, data(dice, keys), dice.below(5)),
  changedBody(dice, keys) {
    const record = data(dice, keys);
    return changed(dice, record, dice.pick(record.length - 1, 5 + dice.below(record.length - 5)));
  },
  repeated: (dice, keys) => Array(2).fill(data(dice, keys)),
  reordered: (dice, keys) => times(2, () => data(dice, keys)).reverse(),
  dropped: (dice, keys) => times(2, () => data(dice, keys))[1],
  shortened(dice, keys) {
    const body = data(dice, keys).subarray(5);
    const size = dice.pick(dice.below(17), dice.below(body.length));
    return [header(size), body.subarray(0, size)];
  },
  oddHeader(dice) {
    const size = dice.pick(0, 1, 2, 17, 16_640, 16_641, 16_700 + dice.below(20), 17_720 + dice.below(30), 65_535);
    const version = dice.pick(0x0303, 0x0303, 0x0303, 0x0301, 0x0304, 0x0002, 0x0203, dice.below(65_536));
    return [
      header(size, dice.pick(DATA, DATA, 20, ALERT, HANDSHAKE, 0x80, dice.below(256)), version),
      dice.bytes(size),
    ];
  },
  inTheClear: (dice) => Buffer.from(dice.pick('15030300020100', '15030300020228', '140303000101'), 'hex'),
  garbage: (dice) => dice.bytes(5 + dice.below(50)),
  oversized: (dice, keys) => keys.seal(dice.pick(DATA, DATA, HANDSHAKE, 99), dice.bytes(FULL + dice.pick(1, 239, 240))),
  oddType: (dice, keys) => keys.seal(dice.pick(0, 20, 24, dice.below(256)), dice.bytes(dice.below(4))),
  noType: (dice, keys) => keys.sealInner(Buffer.alloc(dice.pick(0, 1, 2, 300))),
  emptyMessage: (dice, keys) => keys.seal(dice.pick(ALERT, HANDSHAKE), [], dice.below(2)),
  emptyFlood: (dice, keys) => times(30 + dice.below(6), () => keys.seal(DATA, [])),
  warningFlood: (dice, keys) => times(4 + dice.below(5), () => dice.pick(warning, warning, warning, data)(dice, keys)),
  alert: (dice, keys) =>
    keys.seal(ALERT, [dice.pick(1, 2, dice.below(256)), dice.pick(0, 20, 40, 100, dice.below(256))]),
  oddAlert: (dice, keys) => keys.seal(ALERT, dice.pick([1], [1, 0, 0], [1, 90, 1, 0])),
  otherMessage(dice, keys) {
    const size = dice.pick(0, 1, 4);
    const type = dice.pick(0, 1, 4, 5, 11, 13, 20, 25, dice.below(256));
    return fragments(dice, keys, [type, 0, 0, size, ...dice.bytes(size)]);
  },
  oddUpdate(dice, keys) {
    const joined = [...keyUpdate(0), ...keyUpdate(1).subarray(0, 1 + dice.below(5))];
    const message = dice.pick([24, 0, 0, 0], [24, 0, 0, 0, 0], [24, 0, 0, 2, 0, 0], [24, 1, 0, 1, 0], joined);
    return fragments(dice, keys, dice.pick(message, message, keyUpdate(2 + dice.below(254))));
  },
  interruptedUpdate: (dice, keys) =>
    update(dice, keys, () => [dice.pick(data, warning, DOUBTFUL.alert, DOUBTFUL.emptyMessage)(dice, keys)]),
  afterUpdates: (dice, keys) => [
    ...times(1 + dice.below(3), () => update(dice, keys)).flat(),
    ...dice.pick(DOUBTFUL.otherMessage, DOUBTFUL.oddUpdate, DOUBTFUL.interruptedUpdate)(dice, keys),
  ],
  unannouncedUpdate: (dice, keys) => (keys.update(), data(dice, keys)),
  unmadeUpdate: (dice, keys) => [keys.seal(HANDSHAKE, keyUpdate(0)), data(dice, keys)],
};

function makeStream(dice, keys) {
  const recipes = times(dice.below(6), () => dice.pick(...SOUND));
  for (let faults = dice.pick(0, 1, 1, 1, 1, 2); faults > 0; faults--) {
    recipes.splice(dice.below(recipes.length + 1), 0, dice.pick(...Object.values(DOUBTFUL)));
  }
  const records = recipes.flatMap((recipe) => recipe(dice, keys));
  if (dice.below(6)) records.push(keys.seal(ALERT, [1, 0]), dice.bytes(dice.pick(0, 0, 9)));
  const stream = Buffer.concat(records);
  return dice.below(8) ? stream : stream.subarray(0, dice.below(stream.length + 1));
}

const summary = (bytes) => `${bytes.length} ${createHash('sha256').update(bytes).digest('hex')}`;

async function play(seed, directRecords) {
  const dice = new Dice(seed);
  const suite = dice.pick(...Object.keys(SUITES));
  const { socket, keys, heard, send } = await rawClient({ suite, directRecords });
  assert.equal(socket.directRecords, directRecords);
  const result = outcome(socket);
  const reply = dice.bytes(dice.size());
  socket.on('end', () => socket.writable && socket.end(reply));
  if (dice.below(4) === 0) socket.updateKeys(dice.pick(true, false));
  await new Promise((resolve) => socket[dice.below(8) ? 'write' : 'end'](dice.bytes(1 + dice.below(20_000)), resolve));

  let rest = makeStream(dice, keys);
  for (let cuts = dice.below(12); cuts > 0 && rest.length; cuts--) {
    const size = 1 + dice.pick(dice.below(6), dice.below(40), dice.below(rest.length));
    send(rest.subarray(0, size));
    rest = rest.subarray(size);
    await nextTurn();
  }
  if (rest.length) send(rest);
  send(null);

  const { data, ended, error } = await result;
  const records = heard();
  return {
    delivered: summary(data),
    ending: { ended, truncated: socket.truncated, code: error?.code, message: error?.message },
    alerts: contentsOf(records, ALERT).map(String),
    // Before a failure libssl may answer a request, which then means nothing.
    keyUpdates: ended && contentsOf(records, HANDSHAKE).map(String),
    sent: summary(Buffer.concat(contentsOf(records, DATA))),
  };
}

describe('direct records beside libssl', () => {
  afterEach(cleanUp);

  it(`deliver the same bytes and end the same way on ${RUNS} damaged streams`, async function () {
    this.timeout(60_000 + 500 * RUNS);
    const endings = new Set();
    for (let seed = SEED; seed < SEED + RUNS; seed++) {
      const [theirs, ours] = [await play(seed, false), await play(seed, true)];
      assert.deepEqual({ seed, ...ours }, { seed, ...theirs });
      endings.add(ours.ending.code);
      await cleanUp();
    }
    if (RUNS >= 250) assert.ok(endings.has(undefined) && endings.size >= 15, `only ${[...endings]}`);
  });
});
