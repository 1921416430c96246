'use strict';

// Sessions outlive a release: in a client's files, in tickets and in a store that old and new servers share.
//
// fixtures/sessions-v1.json holds bytes made by release 0.1.0, with a key that protects nothing. They must never be
// made again. If a test here fails, the session record or a digest has changed, and every stored session is lost.

const assert = require('node:assert/strict');
const { Session } = require('node-libssl');
const { APIS, closeAll, has, nameOf, serve, visit } = require('../support/visits');
const stored = require('./fixtures/sessions-v1.json');

const { ca, identity } = stored;
const bytes = (base64) => Buffer.from(base64, 'base64');

function recordOf(session) {
  const start = session.indexOf('NLS\x01');
  assert.notEqual(start, -1);
  // The two bytes before it are the length of its octet string.
  return session.subarray(start, start + session.readUInt16BE(start - 2));
}

function storeHolding({ id, entry }) {
  const find = (wanted) => (wanted.equals(bytes(id)) ? bytes(entry) : undefined);
  return { set() {}, get: find, take: find };
}

describe('sessions stored by release 0.1.0', () => {
  afterEach(closeAll);

  for (const api of APIS) {
    for (const { version, way, requestCert, session, ...inStore } of stored.sessions) {
      it(`resume by ${way} in ${api.name}, ${version}, ${requestCert ? 'with' : 'without'} a client certificate`, async () => {
        const keeping = way === 'store' ? { sessionStore: storeHolding(inStore) } : { ticketKeys: bytes(stored.key) };
        const site = await serve(api, { version, ca, identity, requestCert, ...keeping });
        // A TLS 1.3 client offers no ticket that it has had for more than a week. OpenSSL 3.0 offers none from the future
        // either, and its clock, time(), reaches each second some milliseconds after Date.now().
        const offered = Session.from(bytes(session));
        offered.setTime(Math.floor(Date.now() / 1000) - 2);
        const { client, server } = await visit(site, { ca, session: offered.toDer() });
        has(client, { resumed: true, authorized: true, greeted: true });
        has(server, { resumed: true, authorized: requestCert });
        const chain = ['localhost', 'Stored Formats CA'];
        assert.deepEqual(client.socket.peerChain.map(nameOf), chain);
        assert.deepEqual(server.socket.peerChain.map(nameOf), requestCert ? chain : []);
      });
    }

    // A record that cannot be read costs only another verification, which the tests above would not notice.
    it(`have the record that ${api.name} writes today`, async () => {
      const { session } = await visit(await serve(api, { identity }), { ca });
      assert.deepEqual(recordOf(session), recordOf(bytes(stored.sessions[0].session)));
    });
  }
});
