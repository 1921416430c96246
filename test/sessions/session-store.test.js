'use strict';

const assert = require('node:assert/strict');
const { mock } = require('node:test');
const fc = require('fast-check');
const { RedisSessionStore } = require('../../dist/rooms')('sessions/redis-store');
const { MemorySessionStore } = require('../../dist/rooms')('sessions/store');

const id = Buffer.from('00ff10', 'hex');
const session = Buffer.from('3082fbff00', 'hex');
const MINUTE = 60_000;

const wrongType = (message) => ({ name: 'TypeError', code: 'ERR_INVALID_ARG_TYPE', message });
const outOfRange = (message) => ({ name: 'RangeError', code: 'ERR_OUT_OF_RANGE', message });

/** Stands in for a Redis server without scripts, and records its commands. The interoperability tests run a real one. */
class FakeRedis {
  values = new Map();
  commands = [];

  async run(...command) {
    this.commands.push(command);
    const [name, key, value] = command;
    const found = this.values.get(key) ?? null;
    if (name === 'SET') this.values.set(key, value);
    if (name === 'GETDEL') this.values.delete(key);
    return name === 'SET' ? 'OK' : found;
  }
}

const clients = {
  'node-redis 4': (redis) => ({
    set: (key, value, { PX }) => redis.run('SET', key, value, 'PX', PX),
    get: (key) => redis.run('GET', key),
    getDel: (key) => redis.run('GETDEL', key),
  }),
  'node-redis 5': (redis) => ({
    ...clients['node-redis 4'](redis),
    set: (key, value, { expiration }) => redis.run('SET', key, value, expiration.type, expiration.value),
  }),
  ioredis: (redis) => ({
    set: (...args) => redis.run('SET', ...args),
    get: (key) => redis.run('GET', key),
    getdel: (key) => redis.run('GETDEL', key),
  }),
};

function behavesAsSessionStore(create) {
  it('returns a session as often as asked, and nothing for another id', async () => {
    const store = create();
    await store.set(id, session, MINUTE);
    assert.deepEqual([await store.get(id), await store.get(id)], [session, session]);
    assert.equal(await store.get(Buffer.from('00fe10', 'hex')), undefined);
  });

  it('gives a taken session to one caller', async () => {
    const store = create();
    await store.set(id, session, MINUTE);
    assert.deepEqual(await Promise.all([store.take(id), store.take(id)]), [session, undefined]);
    assert.equal(await store.get(id), undefined);
  });

  it('shares no memory with its callers or with other Buffers', async () => {
    const store = create();
    const given = Buffer.from(session);
    await store.set(id, given, MINUTE);
    given.fill(0);
    (await store.get(id)).fill(0);
    const taken = await store.take(id);
    assert.deepEqual(taken, session);
    assert.equal(taken.buffer.byteLength, session.length);
  });

  it('names a bad argument, and keeps what it had', async () => {
    const store = create();
    await store.set(id, session, MINUTE);
    for (const method of ['set', 'get', 'take']) {
      await assert.rejects(async () => store[method]('00ff10', session, MINUTE), wrongType(/\bid\b/));
    }
    await assert.rejects(async () => store.set(id, 'text', MINUTE), wrongType(/session/));
    await assert.rejects(async () => store.set(id, session, '1'), wrongType(/ttlMs/));
    for (const ttlMs of [0, -1, 1.5, NaN, Infinity]) {
      await assert.rejects(async () => store.set(id, session, ttlMs), outOfRange(/ttlMs/));
    }
    assert.deepEqual(await store.get(id), session);
  });
}

describe('MemorySessionStore', () => {
  behavesAsSessionStore(() => new MemorySessionStore());

  it('holds 20480 sessions by default, and drops the oldest', () => {
    const store = new MemorySessionStore();
    for (let i = 0; i <= 20480; i++) store.set(Buffer.from(String(i)), session, MINUTE);
    assert.equal(store.size, 20480);
    assert.equal(store.get(Buffer.from('0')), undefined);
    assert.deepEqual(store.get(Buffer.from('1')), session);
  });

  it('refuses bad options', () => {
    assert.throws(() => new MemorySessionStore(null), wrongType(/options/));
    assert.throws(() => new MemorySessionStore({ maxEntries: '1' }), wrongType(/maxEntries/));
    for (const maxEntries of [0, 1.5, Infinity]) {
      assert.throws(() => new MemorySessionStore({ maxEntries }), outOfRange(/maxEntries/));
    }
  });

  describe('as time passes', () => {
    let now;
    beforeEach(() => {
      now = 0;
      mock.method(process, 'uptime', () => now / 1000);
    });
    afterEach(() => mock.restoreAll());

    for (const method of ['get', 'take']) {
      it(`${method} finds a session until its time is up`, () => {
        const store = new MemorySessionStore();
        store.set(Buffer.from('longer'), session, 101);
        store.set(id, session, 100);
        now = 100;
        assert.equal(store[method](id), undefined);
        assert.equal(store.size, 1);
        assert.deepEqual(store[method](Buffer.from('longer')), session);
      });
    }

    it('frees expired sessions that nobody asks for', () => {
      const store = new MemorySessionStore();
      for (const name of ['a', 'b', 'c']) store.set(Buffer.from(name), session, 100);
      now = 100;
      store.set(id, session, 100);
      assert.equal(store.size, 1);
    });

    it('agrees with a plain list over any sequence of calls', () => {
      const calls = fc.array(fc.tuple(fc.constantFrom('set', 'get', 'take'), fc.nat(5)), { size: 'medium' });
      const check = (maxEntries, sequence) => {
        const store = new MemorySessionStore({ maxEntries });
        let list = [];
        for (const [method, key] of sequence) {
          // Whole seconds, which survive the conversion from uptime exactly.
          now += 1000;
          list = list.filter((entry) => entry.expires > now);
          const found = list.find((entry) => entry.key === key);
          if (method !== 'get') list = list.filter((entry) => entry !== found);
          if (method === 'set') {
            const value = Buffer.from(String(now));
            list = [...list, { key, value, expires: now + 12_000 }].slice(-maxEntries);
            store.set(Buffer.from([key]), value, 12_000);
            assert.equal(store.size, list.length);
          } else {
            assert.deepEqual(store[method](Buffer.from([key])), found?.value);
          }
        }
      };
      fc.assert(fc.property(fc.integer({ min: 1, max: 5 }), calls, check), { seed: 5077, numRuns: 200 });
    });
  });
});

describe('RedisSessionStore', () => {
  const KEY = 'node-libssl:session:00ff10';

  let warnings;
  beforeEach(() => {
    warnings = [];
    mock.method(process, 'emitWarning', (_, { code }) => warnings.push(code));
  });
  afterEach(() => mock.restoreAll());

  for (const [name, connect] of Object.entries(clients)) {
    describe(`on ${name}`, () => {
      behavesAsSessionStore(() => new RedisSessionStore(connect(new FakeRedis())));

      // Running servers hold data in this format. A change needs a new version tag, not a new expectation.
      it('stores format 1 with plain commands if the client has no eval(), and warns once', async () => {
        const redis = new FakeRedis();
        const store = new RedisSessionStore(connect(redis));
        await store.set(id, session, 1500);
        await store.get(id);
        await store.take(id);
        assert.deepEqual(redis.commands, [
          ['SET', KEY, '1:MIL7/wA=', 'PX', 1500],
          ['GET', KEY],
          ['GETDEL', KEY],
        ]);
        assert.deepEqual(warnings, ['LIBSSL_REDIS_NO_SCRIPTS']);
      });

      it('gives up its scripts when Redis forbids them, and for no passing failure', async () => {
        const redis = new FakeRedis();
        let error = new Error('LOADING Redis is loading the dataset in memory');
        const store = new RedisSessionStore({ ...connect(redis), eval: () => Promise.reject(error) });
        for (const method of ['set', 'take']) await assert.rejects(store[method](id, session, MINUTE), error);
        assert.deepEqual([redis.commands, warnings], [[], []]);

        error = new Error("ERR unknown command 'eval'");
        await store.set(id, session, MINUTE);
        assert.deepEqual([await store.take(id), warnings], [session, ['LIBSSL_REDIS_NO_SCRIPTS']]);
      });

      it("rejects with the client's error", async () => {
        const error = new Error('Connection is closed');
        const store = new RedisSessionStore(connect({ run: () => Promise.reject(error) }));
        for (const method of ['set', 'get', 'take']) await assert.rejects(store[method](id, session, MINUTE), error);
      });
    });
  }

  function storeHolding(value, key = KEY, options = {}) {
    const redis = new FakeRedis();
    redis.values.set(key, value);
    return new RedisSessionStore(clients.ioredis(redis), options);
  }

  it('reads format 1 from a string or a Buffer', async () => {
    for (const value of ['1:MIL7/wA=', Buffer.from('1:MIL7/wA=')]) {
      assert.deepEqual(await storeHolding(value).get(id), session);
    }
  });

  it('reads anything else as absent', async () => {
    for (const value of ['', '1:', 'MIL7/wA=', '2:MIL7/wA=', '1:MIL7/wA', '1:MIL7_wA=', '1:not base64!', '1:=', 1]) {
      const store = storeHolding(value);
      assert.deepEqual([await store.get(id), await store.take(id)], [undefined, undefined], String(value));
    }
  });

  it('uses the given prefix', async () => {
    assert.deepEqual(await storeHolding('1:MIL7/wA=', 'app:00ff10', { prefix: 'app:' }).get(id), session);
  });

  it('refuses a bad client or options', () => {
    const client = clients.ioredis(new FakeRedis());
    for (const bad of [undefined, null, 'redis://localhost', new Map(), Promise.resolve(client)]) {
      assert.throws(() => new RedisSessionStore(bad), wrongType(/client/));
    }
    assert.throws(() => new RedisSessionStore(client, 'app:'), wrongType(/options/));
    assert.throws(() => new RedisSessionStore(client, { prefix: 1 }), wrongType(/prefix/));
  });
});
