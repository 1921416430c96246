'use strict';

const assert = require('node:assert/strict');
const { createHash } = require('node:crypto');
const fc = require('fast-check');
const { ClientHello } = require('../../dist/rooms')('core/client-hello');
const { SslError } = require('../../dist/rooms')('core/errors');
const { buildHello, ext, frame, vector } = require('../support/hello');

const MALFORMED = 'ERR_TLS_MALFORMED_CLIENT_HELLO';
const FUZZ = { seed: 8701, numRuns: 3000 };

const parse = (fields) => new ClientHello(buildHello(fields));
const having = (...extensions) => parse({ extensions });
const hexList = (text) => text.split(',').map((value) => parseInt(value, 16));

/** The worked example of the JA4 specification, with `grease` at the front of every list that can carry it. */
function specificationExample({ grease = [], signatureAlgorithms = '0403,0804,0401,0503,0805,0501,0806,0601' } = {}) {
  const bodies = new Map([
    ext.serverName('example.test'),
    ext.alpn(['h2', 'http/1.1']),
    ext.groups([...grease, 29, 23, 24]),
    ext.pointFormats([0]),
    ext.versions([...grease, 0x0304, 0x0303]),
    ext.signatureAlgorithms([...grease, ...(signatureAlgorithms ? hexList(signatureAlgorithms) : [])]),
  ]);
  const types = hexList('001b,0000,0033,0010,4469,0017,002d,000d,0005,0023,0012,002b,ff01,000b,000a,0015');
  return {
    ciphers: [...grease, ...hexList('1301,1302,1303,c02b,c02f,c02c,c030,cca9,cca8,c013,c014,009c,009d,002f,0035')],
    extensions: [...grease, ...types].map((type) => ext.other(type, bodies.get(type))),
  };
}

const everything = buildHello({
  sessionId: [1, 2, 3],
  ciphers: [0x2a2a, 0x1302, 0x00ff],
  extensions: [
    ext.other(0xfafa),
    ext.versions([0x3a3a, 0x0304, 0x0303]),
    ext.serverName('Example.test'),
    ext.other(0x1234, [9, 8]),
    ext.groups([0x4a4a, 29, 23]),
    ext.pointFormats([0, 1]),
    ext.alpn(['h2', 'http/1.1']),
    ext.signatureAlgorithms([0x0804, 0x0403]),
    ext.preSharedKey(['first', 'second']),
  ],
});

/** Reads every member, so that one added later is fuzzed too. */
function readAll(hello) {
  for (const name of Object.getOwnPropertyNames(ClientHello.prototype)) void hello[name];
  for (const type of hello.extensions) assert.ok(Buffer.isBuffer(hello.extension(type)));
  assert.match(hello.ja3, /^[0-9a-f]{32}$/);
  assert.match(hello.ja4, /^t[0-9sd]\d[di]\d{4}[0-9A-Za-z]{2}_[0-9a-f]{12}_[0-9a-f]{12}$/);
}

describe('ClientHello', () => {
  describe('members', () => {
    it('keeps wire order, GREASE and unknown values', () => {
      const hello = new ClientHello(everything);
      assert.equal(hello.raw, everything);
      assert.equal(hello.legacyVersion, 0x0303);
      assert.deepEqual(hello.sessionId, Buffer.from([1, 2, 3]));
      assert.equal(hello.servername, 'Example.test');
      assert.deepEqual(hello.alpnProtocols, ['h2', 'http/1.1']);
      assert.deepEqual(hello.versions, [0x3a3a, 0x0304, 0x0303]);
      assert.deepEqual(hello.ciphers, [0x2a2a, 0x1302, 0x00ff]);
      assert.deepEqual(hello.groups, [0x4a4a, 29, 23]);
      assert.deepEqual(hello.signatureAlgorithms, [0x0804, 0x0403]);
      assert.deepEqual(hello.extensions, [0xfafa, 43, 0, 0x1234, 10, 11, 16, 13, 41]);
      assert.deepEqual(hello.pskIdentities, [Buffer.from('first'), Buffer.from('second')]);
    });

    it('tells an empty extension from an absent one, and gives the first of two unknown ones', () => {
      const hello = having(ext.other(23), ext.other(99, [1]), ext.other(99, [2]));
      assert.deepEqual(hello.extension(23), Buffer.alloc(0));
      assert.equal(hello.extension(24), undefined);
      assert.deepEqual(hello.extension(99), Buffer.from([1]));
      assert.deepEqual(hello.extensions, [23, 99, 99]);
    });

    it('reads a hello with no extensions block, or an empty one', () => {
      for (const extensions of [undefined, []]) {
        const hello = parse({ version: 0x0301, ciphers: [47], extensions });
        assert.equal(hello.servername, undefined);
        assert.equal(hello.extension(0), undefined);
        assert.deepEqual(hello.versions, [0x0301]);
        for (const list of ['alpnProtocols', 'groups', 'signatureAlgorithms', 'extensions', 'pskIdentities']) {
          assert.deepEqual(hello[list], [], list);
        }
        assert.equal(hello.ja3String, '769,47,,,');
      }
    });

    it('takes the first host name, byte for byte', () => {
      const names = vector(2, [7], vector(2, 'other kind'), [0], vector(2, 'caf\xe9\0.test'), [0], vector(2, 'later'));
      assert.equal(having([0, names]).servername, 'caf\xe9\0.test');
    });

    it('does not let a caller reorder the lists behind the fingerprints', () => {
      const hello = new ClientHello(everything);
      assert.throws(() => hello.ciphers.sort(), TypeError);
      assert.throws(() => hello.extensions.pop(), TypeError);
      assert.throws(() => hello.groups.reverse(), TypeError);
    });

    it('reads lists of the greatest length', () => {
      const hello = parse({ ciphers: Array(32767).fill(47), extensions: Array(16383).fill(ext.other(99)) });
      assert.equal(hello.ciphers.length, 32767);
      assert.equal(hello.extensions.length, 16383);
      assert.match(hello.ja4, /^t12i999900_/);
    });
  });

  describe('bad input', () => {
    const only = (type, bytes) => buildHello({ extensions: [ext.other(type, bytes)] });
    const start = buildHello().subarray(4, 39);
    const cases = [
      ['nothing', Buffer.alloc(0), /header/],
      ['another message', Buffer.from([2, ...everything.subarray(1)]), /header/],
      ['bytes after the message', Buffer.from([...everything, 0]), /another length/],
      ['bytes after the extensions', frame(everything.subarray(4), [0]), /bytes follow/],
      ['a 33-byte session id', buildHello({ sessionId: Buffer.alloc(33) }), /session_id/],
      ['half a cipher', frame(start, vector(2, [0, 47, 0]), vector(1, [0])), /cipher_suites/],
      ['an extension that overruns', frame(buildHello().subarray(4), vector(2, [0, 99, 0, 1])), /extensions/],
      ['a host name that overruns', only(0, vector(2, [0, 0, 2, 97])), /server_name/],
      ['a list with no length', only(10, []), /supported_groups/],
      ['bytes after a list', only(11, [1, 0, 0]), /ec_point_formats/],
      ['half a signature algorithm', only(13, vector(2, [4])), /signature_algorithms/],
      ['a protocol that overruns', only(16, vector(2, [3], 'h2')), /protocol_negotiation/],
      ['identities without binders', only(41, vector(2, vector(2, 'id'), [0, 0, 0, 0])), /pre_shared_key/],
      ['half a version', only(43, [1, 3]), /supported_versions/],
      ['two SNI extensions', buildHello({ extensions: ['a', 'b'].map(ext.serverName) }), /more than one server_name/],
    ];
    for (const [name, raw, message] of cases) {
      it(`refuses ${name}`, () => assert.throws(() => new ClientHello(raw), { code: MALFORMED, message }));
    }

    it('refuses every cut, except the one just before the extensions', () => {
      const body = everything.subarray(4);
      const extensionsAt = 2 + 32 + 4 + 8 + 2;
      for (let length = 0; length < body.length; length++) {
        const cut = () => new ClientHello(frame(body.subarray(0, length)));
        if (length === extensionsAt) assert.deepEqual(cut().extensions, []);
        else assert.throws(cut, { code: MALFORMED }, `cut at ${length}`);
      }
    });

    it('refuses what is not a Buffer', () => {
      for (const raw of [undefined, null, 'hello', [...everything]]) {
        assert.throws(() => new ClientHello(raw), { name: 'TypeError', code: 'ERR_INVALID_ARG_TYPE', message: /raw/ });
      }
    });
  });

  describe('JA3', () => {
    it('hashes the lists in wire order, without GREASE', () => {
      const hello = new ClientHello(everything);
      assert.equal(hello.ja3String, '771,4866-255,43-0-4660-10-11-16-13-41,29-23,0-1');
      assert.equal(hello.ja3, createHash('md5').update(hello.ja3String).digest('hex'));
    });

    it('keeps values that only resemble GREASE', () => {
      assert.equal(parse({ ciphers: [0x0a1a, 0x0a0a, 0x0b0b] }).ja3String, '771,2586-2827,,,');
    });
  });

  describe('JA4', () => {
    const EXAMPLE = 't13d1516h2_8daaf6152771_e5627efa2ab1';

    it("matches the specification's example", () => {
      assert.equal(parse(specificationExample()).ja4, EXAMPLE);
    });

    it('ignores GREASE in every list', () => {
      const grease = Array.from({ length: 16 }, (_, i) => 0x0a0a + i * 0x1010);
      assert.equal(parse(specificationExample({ grease })).ja4, EXAMPLE);
    });

    it('ignores the order of ciphers and extensions', () => {
      const { ciphers, extensions } = specificationExample();
      assert.equal(parse({ ciphers: ciphers.reverse(), extensions: extensions.reverse() }).ja4, EXAMPLE);
    });

    it('hashes no underscore where there are no signature algorithms', () => {
      assert.equal(parse(specificationExample({ signatureAlgorithms: '' })).ja4.slice(-12), '6d807ffa2a79');
    });

    it('gives zeros for a list with nothing to hash', () => {
      assert.equal(parse({ ciphers: [] }).ja4, 't12i000000_000000000000_000000000000');
      const extensions = [ext.serverName('a'), ext.alpn(['h2']), ext.other(0x0a0a)];
      assert.equal(parse({ ciphers: [0x0a0a], extensions }).ja4, 't12d0002h2_000000000000_000000000000');
    });

    it('counts signalling and reserved ciphers', () => {
      assert.match(parse({ ciphers: [0x00ff, 0x5600, 0xfe00] }).ja4, /^t12i03/);
    });

    it('marks a domain by the extension, even one without a host name', () => {
      assert.match(having([0, vector(2)]).ja4, /^t12d/);
    });

    it('names the highest version', () => {
      const label = (fields) => parse(fields).ja4.slice(1, 3);
      const legacy = [0x0303, 0x0302, 0x0301, 0x0300, 0x0002, 0x0305].map((version) => label({ version }));
      assert.deepEqual(legacy, ['12', '11', '10', 's3', 's2', '00']);
      assert.equal(label({ extensions: [ext.versions([0x0302, 0x0304, 0x0303])] }), '13');
      assert.equal(label({ extensions: [ext.versions([0x0301])] }), '10');
      assert.equal(label({ extensions: [ext.versions([0x0a0a])] }), '00');
    });

    it('abbreviates the first ALPN protocol', () => {
      const label = (...protocols) => having(ext.alpn(protocols)).ja4.slice(8, 10);
      assert.equal(label(), '00');
      assert.equal(label('', 'h2'), '00');
      assert.equal(label('http/1.1', 'h2'), 'h1');
      assert.equal(label('X'), 'XX');
      for (const [hex, expected] of [
        ['ab', 'ab'],
        ['20', '20'],
        ['abcd', 'ad'],
        ['2061', '21'],
        ['30ab', '3b'],
        ['6120', '60'],
        ['3031abcd', '3d'],
        ['30abcd31', '01'],
      ]) {
        assert.equal(label(Buffer.from(hex, 'hex')), expected, hex);
      }
    });
  });

  describe('fuzzing', function () {
    this.timeout(30_000);

    const edits = fc.array(fc.tuple(fc.nat(everything.length - 1), fc.nat(255)), { minLength: 1, maxLength: 4 });
    const bytes = (maxLength) => fc.uint8Array({ maxLength }).map((array) => Buffer.from(array));

    function edit(raw, changes) {
      for (const [at, value] of changes) raw[at] = value;
      return raw;
    }

    function assertReadsOrRefuses(messages) {
      const seen = new Set();
      const check = (raw) => {
        let hello;
        try {
          hello = new ClientHello(raw);
        } catch (error) {
          assert.ok(error instanceof SslError && error.code === MALFORMED, error);
          seen.add('refused');
          return;
        }
        readAll(hello);
        seen.add('read');
      };
      fc.assert(fc.property(messages, check), FUZZ);
      assert.equal(seen.size, 2, 'the inputs must reach both outcomes');
    }

    it('reads back whatever was built', () => {
      const words = fc.array(fc.nat(0xffff));
      const text = bytes(20).map((buffer) => buffer.toString('latin1'));
      const members = fc.record({
        sessionId: bytes(32),
        ciphers: words,
        servername: text,
        alpnProtocols: fc.array(text),
        versions: words,
        groups: words,
        signatureAlgorithms: words,
        pskIdentities: fc.array(bytes(40)),
      });
      const check = (expected) => {
        const extensions = [
          ext.serverName(expected.servername),
          ext.alpn(expected.alpnProtocols),
          ext.versions(expected.versions),
          ext.groups(expected.groups),
          ext.signatureAlgorithms(expected.signatureAlgorithms),
          ext.preSharedKey(expected.pskIdentities),
        ];
        const hello = parse({ ...expected, extensions });
        for (const [name, value] of Object.entries(expected)) assert.deepEqual(hello[name], value, name);
        readAll(hello);
      };
      fc.assert(fc.property(members, check), { ...FUZZ, numRuns: 500 });
    });

    it('reads or refuses a hello with changed bytes', () => {
      assertReadsOrRefuses(edits.map((changes) => edit(Buffer.from(everything), changes)));
    });

    it('reads or refuses junk in the extensions that it decodes', () => {
      // Small bytes, since larger ones are nearly always a length that overruns.
      const junk = fc.array(fc.nat(4));
      const body = fc.oneof(
        junk,
        fc.tuple(fc.constantFrom(1, 2), junk).map((args) => vector(...args)),
      );
      const extension = fc.tuple(fc.constantFrom(0, 10, 11, 13, 16, 41, 43), body);
      assertReadsOrRefuses(fc.array(extension, { maxLength: 2 }).map((extensions) => buildHello({ extensions })));
    });

    it('stays readable when the bytes change after the check', () => {
      const check = (changes) => {
        const hello = new ClientHello(Buffer.from(everything));
        edit(hello.raw, changes);
        readAll(hello);
      };
      fc.assert(fc.property(edits, check), { ...FUZZ, numRuns: 500 });
    });
  });
});
