'use strict';

// Against other programs: NSS, whose ECH shares no code with OpenSSL's, and the openssl command.

const assert = require('node:assert/strict');
const { execFileSync, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const {
  credentialsFor,
  describeEch,
  echKey,
  identityFor,
  INNER_NAME,
  PUBLIC_NAME,
  recorded,
} = require('../support/ech');
const { needs } = require('../support/needs');
const { openssl, pki, tempFile, tempFolder } = require('../support/pki');
const sockets = require('../support/sockets');

const { APIS, cleanUp, dial, event, HOST, listening, serve, start, startOpenssl, tlsOptions, until } = sockets;

const base64 = ({ list }) => list.toString('base64');
const served = (options) => ({ ...credentialsFor(PUBLIC_NAME, INNER_NAME), ...options });

function greeting(server) {
  return server.on('secureConnection', (socket) =>
    socket
      .on('error', () => {})
      .end(`ECH ${socket.echAccepted} for ${socket.servername}\n`)
      .resume(),
  );
}

function assertHidden(front) {
  assert.ok(front.sent().includes(PUBLIC_NAME));
  assert.ok(!Buffer.concat([front.sent(), front.received()]).includes(INNER_NAME));
}

describeEch('Encrypted Client Hello with NSS', () => {
  afterEach(cleanUp);
  let database;

  needs('ech', () => !spawnSync('certutil').error);

  before(() => {
    database = `sql:${tempFolder()}`;
    const { certFile, keyFile } = identityFor(PUBLIC_NAME, INNER_NAME);
    const bundle = openssl([
      'pkcs12',
      '-export',
      '-name',
      'server',
      '-in',
      certFile,
      '-inkey',
      keyFile,
      '-passout',
      'pass:',
    ]);
    const run = (command, ...args) => execFileSync(command, ['-d', database, ...args], { stdio: 'pipe' });
    run('certutil', '-N', '--empty-password');
    run('certutil', '-A', '-n', 'root', '-t', 'C,,', '-i', pki.ca.certFile);
    run('pk12util', '-i', tempFile('server.p12', bundle), '-W', '');
  });

  async function tstclnt(front, key, ...more) {
    const where = ['-h', HOST, '-p', front.address().port, '-a', INNER_NAME, '-d', database];
    const args = [...where, '-V', 'tls1.3:tls1.3', '-N', base64(key), '-A', tempFile('request', 'hello\n'), ...more];
    const { stdout, stderr } = await start('tstclnt', args).exited;
    return stdout + stderr;
  }

  for (const api of APIS) {
    it(`serves tstclnt through a rotation and a retry, in the ${api} API`, async () => {
      const [old, next] = [echKey(), echKey()];
      const server = greeting(await serve(api, served({ echKeys: old.pem, onClientHello() {} })));
      const front = await recorded(server);
      const rotate = (echKeys) =>
        api === 'tls' ? server.setSecureContext(tlsOptions(true, served({ echKeys }))) : server.reload({ echKeys });
      const admits = async (key) => assert.match(await tstclnt(front, key), new RegExp(`ECH true for ${INNER_NAME}`));
      await admits(old);
      rotate([next.pem, old.pem]);
      await admits(old);
      rotate(next.pem);
      const output = await tstclnt(front, old);
      assert.match(output, /SSL_ERROR_ECH_RETRY_WITH_ECH/);
      assert.ok(output.replace(/\s/g, '').includes(base64(next)), output);
      await admits(next);
      assertHidden(front);
    });
  }

  it('serves tstclnt after a HelloRetryRequest, on handshake threads', async () => {
    const key = echKey();
    const front = await recorded(
      greeting(await serve('tls', served({ echKeys: key.pem, ecdhCurve: 'P-256', handshakeThreads: 2 }))),
    );
    assert.match(await tstclnt(front, key, '-I', 'x25519,P256'), /ECH true/);
    assert.match(await tstclnt(front, echKey(), '-I', 'x25519,P256'), /SSL_ERROR_ECH_RETRY_WITH_ECH/);
    assertHidden(front);
  });

  /** A recorded way to a selfserv that has made itself a key, and the configuration that it printed. */
  async function selfserv(groups) {
    const reserved = await listening(net.createServer());
    const address = reserved.address();
    await event(reserved.close(), 'close');
    const args = ['-d', database, '-e', 'server', '-p', address.port, '-V', 'tls1.3:tls1.3', '-I', groups];
    const { printed } = start('stdbuf', ['-oL', 'selfserv', ...args, '-X', `publicname:${PUBLIC_NAME}`]);
    const [published] = await printed(/^\S+(?=\n)/);
    await until(async () => {
      const probe = net.connect(address.port, HOST);
      return once(probe, 'connect').then(
        () => probe.destroy(),
        () => false,
      );
    });
    return { front: await recorded({ address: () => address }), published };
  }

  async function assertServed(api, front, echConfigList) {
    const socket = await dial(api, front, { servername: INNER_NAME, echConfigList });
    assert.deepEqual([socket.echAccepted, socket.authorized], [true, true]);
    socket.write('GET / HTTP/1.0\r\n\r\n');
    assert.match(String(await event(socket, 'data')), /^HTTP\/1.0 200/);
    assertHidden(front);
  }

  for (const api of APIS) {
    it(`is rejected by selfserv, and accepted on a retry, in the ${api} API`, async () => {
      const { front, published } = await selfserv('x25519');
      const error = await dial(api, front, { servername: INNER_NAME, echConfigList: echKey().list }).catch(
        (each) => each,
      );
      assert.deepEqual([error.code, error.retryConfigList], ['ERR_TLS_ECH_REJECTED', Buffer.from(published, 'base64')]);
      await assertServed(api, front, error.retryConfigList);
    });
  }

  // OpenSSL 4.0.3 leaves the cookie out of its second hello, so its own s_client fails here too.
  it('does not show the name to a selfserv that sends a HelloRetryRequest', async () => {
    const { front, published } = await selfserv('P256');
    const outcome = await dial('promise', front, { servername: INNER_NAME, echConfigList: published }).catch(
      (each) => each,
    );
    assert.ok(outcome.echAccepted || outcome.code === 'ERR_SSL_TLSV13_ALERT_MISSING_EXTENSION', outcome.message);
    assertHidden(front);
  });
});

describeEch('Encrypted Client Hello with the openssl command', () => {
  afterEach(cleanUp);

  async function sClient(server, ...args) {
    const where = ['-connect', `${HOST}:${server.address().port}`, '-servername', INNER_NAME];
    return (await startOpenssl(['s_client', ...where, '-CAfile', pki.ca.certFile, '-quiet', ...args]).exited).stdout;
  }

  for (const handshakeThreads of [0, 2]) {
    it(`takes early data from s_client, with ${handshakeThreads} threads`, async () => {
      const key = echKey();
      const server = greeting(await serve('promise', served({ echKeys: key.pem, earlyData: true, handshakeThreads })));
      const early = [];
      server.on('earlyData', (data, { servername, echAccepted }) =>
        early.push([String(data), servername, echAccepted]),
      );
      const front = await recorded(server);
      const session = tempFile('session.pem', '');
      const offer = ['-ech_config_list', base64(key), '-groups', 'X25519'];
      await sClient(front, ...offer, '-sess_out', session);
      await sClient(front, ...offer, '-sess_in', session, '-early_data', tempFile('request', 'hello\n'));
      assert.deepEqual(early, [['hello\n', INNER_NAME, true]]);
      assertHidden(front);
    });
  }

  it('reads its keys, and takes a greased hello for a plain one', async () => {
    const file = `${tempFolder()}/ech.pem`;
    openssl(['ech', '-public_name', PUBLIC_NAME, '-suite', 'P-256,hkdf-sha256,aes-256-gcm', '-out', file]);
    const echKeys = fs.readFileSync(file, 'utf8');
    const list = /ECHCONFIG-+([^-]+)/.exec(echKeys)[1].replace(/\s/g, '');
    const server = greeting(await serve('promise', served({ echKeys })));
    assert.equal(await sClient(server, '-ech_config_list', list), `ECH true for ${INNER_NAME}\n`);
    assert.equal(await sClient(server, '-ech_grease'), `ECH false for ${INNER_NAME}\n`);
  });
});
