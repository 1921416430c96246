'use strict';

const assert = require('node:assert/strict');
const pg = require('pg');
const { pki } = require('../support/pki');
const { defer } = require('./support/cleanup');
const { PAYLOAD } = require('./support/loopback');
const { overOurTls } = require('./support/over-our-tls');
const { startPostgres } = require('./support/services');

describe('pg against PostgreSQL', () => {
  it(
    'upgrades with STARTTLS, binds SCRAM to the channel and moves large values',
    overOurTls(['client'], async () => {
      const client = new pg.Client({
        ...(await startPostgres()),
        ssl: { ca: pki.ca.cert },
        enableChannelBinding: true,
      });
      defer(() => client.end());
      let mechanism;
      client.connection.once('authenticationSASLContinue', () => ({ mechanism } = client.saslSession));
      await client.connect();
      // With this mechanism the server admits only a client that hashed the certificate it really sent.
      assert.equal(mechanism, 'SCRAM-SHA-256-PLUS');

      const status = await client.query('SELECT ssl, version, cipher FROM pg_stat_ssl WHERE pid = pg_backend_pid()');
      const { stream } = client.connection;
      assert.deepEqual(status.rows, [{ ssl: true, version: stream.getProtocol(), cipher: stream.getCipher().name }]);

      const { rows } = await client.query('SELECT $1::text AS payload FROM generate_series(1, 3)', [PAYLOAD]);
      assert.deepEqual(rows, Array(3).fill({ payload: PAYLOAD }));
    }),
  );

  it('refuses a server from another authority', async () => {
    const client = new pg.Client({ ...(await startPostgres()), ssl: { ca: pki.otherCa.cert } });
    await assert.rejects(client.connect(), { code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE' });
  });
});
