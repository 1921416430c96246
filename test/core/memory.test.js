'use strict';

const assert = require('node:assert/strict');
const { inChild } = require('../support/child');

// In a process of its own, so that the memory measured is only this.
async function churn(rounds, perRound) {
  const { Connection, MemoryBio, Verify } = require('node-libssl');
  const { collect, newContext } = require('./test/support/pair');
  let freed = 0;
  const key = Connection.createExDataKey({ free: () => freed++ });
  const context = newContext();
  const makeAndDrop = (index) => {
    const connection = new Connection(context);
    connection.setExData(key, { connection });
    connection.setInfoCallback(() => connection.stateString);
    connection.setVerify(Verify.Peer, () => connection.isServer);
    connection.setBio(new MemoryBio(), new MemoryBio());
    if (index % 50 === 0) connection.connect();
  };
  const rss = [];
  for (let round = 0; round < rounds; round++) {
    for (let index = 0; index < perRound; index++) {
      makeAndDrop(index);
      // Node runs finalizers between turns of the event loop.
      if (index % 500 === 0) await new Promise(setImmediate);
    }
    await collect();
    rss.push(Math.round(process.memoryUsage.rss() / 2 ** 20));
  }
  console.log(JSON.stringify({ freed, rss }));
}

describe('memory', () => {
  it('levels off over 100,000 connections that refer to themselves and are never closed', function () {
    this.timeout(120_000);
    const { freed, rss } = JSON.parse(inChild(churn, [10, 10_000]));
    assert.equal(freed, 100_000);
    if (process.env.NODE_LIBSSL_SANITIZER) return;
    // Each round that leaked its connections would add about 100 MiB.
    assert.ok(Math.min(...rss.slice(-3)) < Math.max(...rss.slice(0, 3)) + 30, `MiB after each round: ${rss}`);
  });

  it('is given back for a context whose callback and ex_data refer to it', async () => {
    const main = async () => {
      const { Connection, Context } = require('node-libssl');
      let freed = 0;
      const key = Context.createExDataKey({ free: () => freed++ });
      Array.from({ length: 100 }, () => new Context()).forEach((context) => {
        context.setExData(key, { context, connection: new Connection(context) });
        context.setInfoCallback(() => context);
      });
      await require('./test/support/pair').collect();
      console.log(freed);
    };
    assert.equal(inChild(main), '100');
  });
});
