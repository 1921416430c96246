'use strict';

const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const { Connection, Context, EarlyDataStatus, Option, Session, SessionCache, Version } = require('node-libssl');
const { clientContext, collect, connected, failures, handshake, pair } = require('../support/pair');
const { serverContext, shutDown, VERSIONS } = require('../support/pair');
const { openssl } = require('../support/pki');

/** One whole connection, which offers `session` if there is one. */
function visit(context, session = null) {
  const both = pair(clientContext(), context);
  both.client.setSession(session);
  shutDown(handshake(both));
  return { ...both, session: both.client.session, reused: both.server.sessionReused };
}

function cachingContext(version) {
  const context = serverContext({ version });
  context.setOptions(Option.NoTicket);
  context.setNumTickets(1);
  return context;
}

for (const [name, version] of VERSIONS) {
  describe(`sessions on ${name}`, () => {
    it('resume as they are, and from DER, PEM and a copy', () => {
      const context = serverContext({ version });
      const { session, reused } = visit(context);
      assert.deepEqual([reused, session.isResumable, session.protocolVersion], [false, true, version]);
      assert.ok(session.ticket.length > 0);
      assert.match(openssl(['sess_id', '-noout', '-text'], session.toPem()).toString(), new RegExp(name));
      for (const form of [Session.from(session.toDer()), Session.from(session.toPem()), session.dup(), session]) {
        assert.equal(form.peer.subject, 'CN=localhost');
        assert.ok(visit(context, form).reused);
      }
    });

    it('resume only under their id context', () => {
      const context = serverContext({ version });
      context.setSessionIdContext('one');
      const { session } = visit(context);
      context.setSessionIdContext('two');
      assert.ok(!visit(context, session).reused);
    });

    it('resume under a former ticket key until it is dropped', () => {
      const [first, second] = [serverContext({ version }), serverContext({ version })];
      const { session } = visit(first);
      const keys = [randomBytes(48), ...first.ticketKeys];
      second.setTicketKeys(keys);
      assert.deepEqual(second.ticketKeys, keys);
      const renewed = visit(second, session.dup());
      assert.ok(renewed.reused);
      second.setTicketKeys(keys[0]);
      assert.deepEqual([visit(second, session).reused, visit(second, renewed.session).reused], [false, true]);
    });

    it('are counted in the cache, and flushed from it', () => {
      const context = cachingContext(version);
      const { session } = visit(context, visit(context).session);
      context.flushSessions();
      assert.deepEqual([context.sessions.hits, context.sessions.acceptGood], [1, 2]);
      assert.ok(context.sessions.number > 0);
      context.flushSessions(0);
      assert.equal(context.sessions.number, 0);
      assert.ok(!visit(context, session).reused);
    });

    it('go to an outside cache and come back from it', () => {
      const store = new Map();
      const context = cachingContext(version);
      context.setSessionCacheMode(SessionCache.Server | SessionCache.NoInternal);
      context.sessSetNewCallback((_, session) => store.set(session.id.toString('hex'), session));
      context.sessSetGetCallback((_, id) => store.get(id.toString('hex')));
      assert.ok(visit(context, visit(context).session).reused);
      assert.deepEqual([context.sessions.callbackHits, context.sessions.number], [1, 0]);
    });

    it('take their id from a callback', () => {
      const context = cachingContext(version);
      context.setGenerateSessionId((_, maxLength) => Buffer.alloc(maxLength, 7));
      assert.deepEqual(visit(context).server.session.id, Buffer.alloc(32, 7));
      context.setGenerateSessionId(() => Buffer.alloc(33));
      assert.equal(failures(pair(clientContext(), context)).server, 'ERR_OUT_OF_RANGE');
    });

    it('bring their ex_data back from the cache, and not through serialisation', () => {
      const key = Session.createExDataKey();
      const value = { user: 'alice' };
      const context = cachingContext(version);
      const first = visit(context);
      first.server.session.setExData(key, value);
      const resumed = visit(context, first.session).server.session;
      assert.equal(resumed.getExData(key), value);
      assert.equal(Session.from(resumed.toDer()).getExData(key), undefined);
    });
  });
}

describe('a session', () => {
  it('expires by its time and timeout', () => {
    const context = cachingContext(Version.TlsV1_2);
    context.setTimeout(500);
    const first = visit(context);
    const cached = first.server.session;
    assert.deepEqual([context.timeout, cached.timeout], [500, 500]);
    const earlier = cached.time - 100;
    cached.setTime(earlier);
    assert.ok(visit(context, first.session).reused);
    cached.setTimeout(50);
    assert.deepEqual([cached.time, cached.timeout], [earlier, 50]);
    assert.ok(!visit(context, first.session).reused);
  });

  it('is pushed out of a full cache, and not kept with the cache off', () => {
    const context = cachingContext(Version.TlsV1_2);
    context.sessSetCacheSize(2);
    const [oldest] = [visit(context), visit(context), visit(context)];
    assert.deepEqual([context.sessCacheSize, visit(context, oldest.session).reused], [2, false]);
    context.setSessionCacheMode(SessionCache.Off);
    assert.deepEqual([context.sessionCacheMode, visit(context, visit(context).session).reused], [0, false]);
  });

  it('carries early data, once', () => {
    const context = serverContext();
    context.setMaxEarlyData(100);
    context.setAlpnProtos(['h2']);
    const offer = clientContext();
    offer.setAlpnProtos(['h2']);
    const first = connected(offer, context);
    shutDown(first);
    const { session } = first.client;
    assert.deepEqual([session.maxEarlyData, session.alpnSelected], [100, 'h2']);
    for (const [data, status] of [
      ['early', EarlyDataStatus.Accepted],
      ['', EarlyDataStatus.Rejected],
    ]) {
      const both = pair(offer, context);
      both.client.setSession(session.dup());
      assert.equal(both.client.writeEarlyData('early'), 5);
      assert.equal(String(both.server.readEarlyData()), data);
      both.client.doHandshake();
      if (data) assert.equal(both.server.readEarlyData().length, 0);
      assert.equal(handshake(both).client.earlyDataStatus, status);
    }
  });

  it('comes only from a connection or from its serialised form', () => {
    assert.throws(() => new Session(), TypeError);
    const der = visit(serverContext()).session.toDer();
    for (const data of ['', 'junk', der.subarray(0, -1)]) {
      assert.throws(() => Session.from(data), { code: 'ERR_LIBSSL_INVALID_SESSION' });
    }
  });
});

describe('ex_data', () => {
  let der;
  before(() => (der = visit(serverContext()).session.toDer()));

  for (const [Owner, make] of [
    [Context, () => new Context()],
    [Connection, () => new Connection(new Context())],
    [Session, () => Session.from(der)],
  ]) {
    describe(`of a ${Owner.name}`, () => {
      it('is separate for each key and each owner', () => {
        const [one, two, owner] = [Owner.createExDataKey(), Owner.createExDataKey(), make()];
        owner.setExData(one, 0);
        owner.setExData(two, null);
        assert.deepEqual([owner.getExData(one), owner.getExData(two), make().getExData(one)], [0, null, undefined]);
        const foreign = (Owner === Context ? Session : Context).createExDataKey();
        assert.throws(() => owner.getExData(foreign), { name: 'TypeError', message: /"key"/ });
      });

      it('starts with what the new hook gives', () => {
        const earlier = make();
        // A key is for life, so its hook is turned off afterwards.
        let active = true;
        const key = Owner.createExDataKey({ new: (owner) => (active ? owner.constructor.name : undefined) });
        const later = make();
        active = false;
        assert.deepEqual([earlier.getExData(key), later.getExData(key)], [undefined, Owner.name]);
      });

      it('is freed once: when replaced, emptied, closed or collected', async () => {
        const freed = [];
        const key = Owner.createExDataKey({ free: (value) => freed.push(value) });
        const owner = make();
        for (const value of ['replaced', 'emptied', 'emptied', undefined, { closed: 1 }]) owner.setExData(key, value);
        assert.deepEqual(freed, ['replaced', 'emptied']);
        await collect();
        owner.close();
        owner.close();
        (() => make().setExData(key, 'collected'))();
        await collect();
        assert.deepEqual(freed, ['replaced', 'emptied', { closed: 1 }, 'collected']);
      });
    });
  }

  it("is shared by a session's copies, and freed with the last", () => {
    const freed = [];
    const key = Session.createExDataKey({ free: (value) => freed.push(value) });
    const original = Session.from(der);
    original.setExData(key, 'shared');
    const copy = original.dup();
    original.close();
    assert.deepEqual([copy.getExData(key), freed], ['shared', []]);
    copy.close();
    assert.deepEqual(freed, ['shared']);
  });

  it('is copied by the dup hook, and each copy is freed', () => {
    const freed = [];
    const key = Session.createExDataKey({ dup: (value) => value + 1, free: (value) => freed.push(value) });
    const original = Session.from(der);
    original.setExData(key, 1);
    const copy = original.dup();
    assert.deepEqual([original.getExData(key), copy.getExData(key)], [1, 2]);
    copy.close();
    original.close();
    assert.deepEqual(freed, [2, 1]);
  });
});
