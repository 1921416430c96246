'use strict';

const assert = require('node:assert/strict');
const { once } = require('node:events');
const { Worker } = require('node:worker_threads');
const { Session } = require('node-libssl');
const { clientContext, connected, handshake, pair, serverContext } = require('../support/pair');
const { pki } = require('../support/pki');

/** Runs `main({client, server}, port)` in a worker, on a pair with a value in its ex_data. */
function inWorker(main, ticketKeys) {
  const prelude = (main) => {
    const { parentPort, workerData } = require('node:worker_threads');
    const { Connection, Verify } = require(workerData.library);
    const { newContext, pair, ...helpers } = require(workerData.helpers);
    const context = newContext({ identity: workerData.identity });
    if (workerData.ticketKeys) context.setTicketKeys(workerData.ticketKeys);
    const both = pair(newContext({ ca: workerData.identity.issuer, verify: Verify.Peer }), context);
    both.client.setExData(Connection.createExDataKey({ free() {} }), both);
    main(both, parentPort, helpers);
  };
  const paths = { library: require.resolve('node-libssl'), helpers: require.resolve('../support/pair') };
  return new Worker(`(${prelude})(${main})`, {
    eval: true,
    workerData: { ...paths, identity: pki.server, ticketKeys },
  });
}

describe('worker threads', () => {
  it('shake hands side by side, and their sessions resume here', async () => {
    const context = serverContext();
    const main = (both, port, { handshake }) => port.postMessage(handshake(both).client.session.toDer());
    const workers = [inWorker(main, context.ticketKeys), inWorker(main, context.ticketKeys)];
    const results = await Promise.all(
      workers.map((worker) => Promise.all([once(worker, 'message'), once(worker, 'exit')])),
    );
    for (const [[der], [status]] of results) {
      const both = pair(clientContext(), context);
      both.client.setSession(Session.from(der));
      assert.deepEqual([status, handshake(both).client.sessionReused], [0, true]);
    }
  });

  it('can be terminated inside a callback', async () => {
    const worker = inWorker((both, port, { handshake }) => {
      both.client.setCertVerifyCallback(() => {
        port.postMessage('inside');
        for (;;);
      });
      handshake(both);
    });
    await once(worker, 'message');
    assert.equal(await worker.terminate(), 1);
    connected();
  });

  it('can exit inside a callback', async () => {
    const worker = inWorker((both, _, { handshake }) => {
      both.server.setMsgCallback(() => process.exit(7));
      handshake(both);
    });
    assert.deepEqual(await once(worker, 'exit'), [7]);
    connected();
  });
});
