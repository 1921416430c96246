'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const { credentialsFor, describeEch, INNER_NAME, PUBLIC_NAME } = require('../support/ech');
const { tempFile, tempFolder } = require('../support/pki');
const { cleanUp, securePair, startOpenssl } = require('../support/sockets');
const { cli } = require('./run');

describeEch('ech-keygen', () => {
  afterEach(cleanUp);

  it('writes a key that only its owner can read, and prints the value that clients use', async () => {
    const file = `${tempFolder()}/key.pem`;
    const { status, stdout } = await cli(['ech-keygen', PUBLIC_NAME, '--out', file, '--max-name-length', '64']);
    assert.equal(status, 0);
    assert.equal(fs.statSync(file).mode & 0o777, 0o600);
    const described = await startOpenssl(['ech', '-in', file, '-text']).exited;
    assert.match(described.stdout + described.stderr, /public\.test.*,40,00\]/);
    const { client } = await securePair({
      client: { servername: INNER_NAME, echConfigList: /^ech=(\S+)\n$/.exec(stdout)[1] },
      server: { ...credentialsFor(INNER_NAME), echKeys: fs.readFileSync(file) },
    });
    assert.ok(client.echAccepted);
  });

  it('names the file after the public name, and prints JSON', async () => {
    const folder = tempFolder();
    const { stdout } = await cli(['ech-keygen', PUBLIC_NAME, '--json'], {}, folder);
    const { echConfigList, ...rest } = JSON.parse(stdout);
    assert.deepEqual(rest, { ok: true, file: 'public.test.ech.pem', publicName: PUBLIC_NAME });
    assert.ok(fs.readFileSync(`${folder}/${rest.file}`, 'utf8').replaceAll('\n', '').includes(echConfigList));
  });

  it('neither overwrites a file nor follows a link, and refuses an address as the name', async () => {
    const file = tempFile('key.pem', 'in use');
    fs.symlinkSync(`${file}.absent`, `${file}.link`);
    for (const [name, out, message] of [
      [PUBLIC_NAME, file, /^--out: EEXIST/],
      [PUBLIC_NAME, `${file}.link`, /^--out: EEXIST/],
      ['127.0.0.1', `${file}.absent`, /^PUBLIC_NAME: /],
    ]) {
      const { status, stdout, stderr } = await cli(['ech-keygen', name, '--out', out]);
      assert.deepEqual([status, stdout], [2, '']);
      assert.match(stderr, message);
    }
    assert.deepEqual([fs.readFileSync(file, 'utf8'), fs.existsSync(`${file}.absent`)], ['in use', false]);
  });
});
