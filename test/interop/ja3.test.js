'use strict';

const assert = require('node:assert/strict');
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const net = require('node:net');
const { ClientHello } = require('../../dist/rooms')('core/client-hello');
const { buildHello, ext, uint, vector } = require('../support/hello');
const { tempFile } = require('../support/pki');

const RECORD_HEADER_LENGTH = 5;

/** Runs a client against a listener on loopback, and returns its first record, which holds all of its hello. */
async function firstRecord(command, args) {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const child = spawn(command, args(server.address().port), { stdio: ['pipe', 'ignore', 'ignore'], timeout: 10_000 });
  try {
    return await new Promise((resolve, reject) => {
      child.on('error', reject);
      child.on('exit', (code, signal) => reject(new Error(`${command} ended (${signal ?? code}) before its hello`)));
      server.on('connection', (socket) => {
        let received = Buffer.alloc(0);
        socket.on('error', reject).on('data', (chunk) => {
          received = Buffer.concat([received, chunk]);
          if (received.length < RECORD_HEADER_LENGTH) return;
          const length = RECORD_HEADER_LENGTH + received.readUInt16BE(3);
          if (received.length < length) return;
          resolve(received.subarray(0, length));
          socket.destroy();
        });
      });
    });
  } finally {
    child.kill();
    server.close();
  }
}

/** A capture file with one TCP segment to port 443. tshark does not verify checksums, so they are left at zero. */
function pcap(payload) {
  const tcp = [uint(2, 50000), uint(2, 443), uint(4, 1), uint(4, 1), uint(2, 0x5018), uint(2, 0xffff), uint(4, 0)];
  const loopback = uint(4, 0x7f000001);
  const ip = [
    uint(2, 0x4500),
    uint(2, 40 + payload.length),
    uint(4, 0),
    uint(2, 0x4006),
    uint(2, 0),
    loopback,
    loopback,
  ];
  const packet = Buffer.concat([...ip, ...tcp, payload]);
  const linkTypeRawIp = 101;
  const fileHeader = [0xa1b2c3d4, 0x00020004, 0, 0, 0xffff, linkTypeRawIp];
  const packetHeader = [0, 0, packet.length, packet.length];
  return Buffer.concat([...[...fileHeader, ...packetHeader].map((field) => uint(4, field)), packet]);
}

function assertAgreesWithTshark(record) {
  const fields = ['ja3_full', 'ja3', 'extensions_server_name', 'extensions_alpn_str'];
  const args = ['-n', '-r', tempFile('hello.pcap', pcap(record)), '-T', 'fields'];
  args.push(...fields.flatMap((field) => ['-e', `tls.handshake.${field}`]));
  const expected = execFileSync('tshark', args, { encoding: 'utf8', stdio: 'pipe' }).replace(/\n$/, '').split('\t');

  const hello = new ClientHello(record.subarray(RECORD_HEADER_LENGTH));
  assert.deepEqual([hello.ja3String, hello.ja3, hello.servername ?? '', hello.alpnProtocols.join(',')], expected);
}

describe('JA3 against tshark', function () {
  this.timeout(30_000);

  const sClient = (port) => ['s_client', '-connect', `127.0.0.1:${port}`];
  const clients = [
    ['openssl s_client', 'openssl', (port) => [...sClient(port), '-servername', 'localhost', '-alpn', 'h2,http/1.1']],
    ['openssl s_client on TLS 1.2', 'openssl', (port) => [...sClient(port), '-tls1_2', '-noservername']],
    ['curl', 'curl', (port) => ['--disable', '--noproxy', '*', `https://127.0.0.1:${port}/`]],
    ['gnutls-cli', 'gnutls-cli', (port) => ['--sni-hostname', 'localhost', '--port', String(port), '127.0.0.1']],
  ];
  for (const [name, command, args] of clients) {
    it(`agrees on ${name}`, async () => assertAgreesWithTshark(await firstRecord(command, args)));
  }

  it('agrees on a hello with GREASE and an unknown extension', () => {
    const hello = buildHello({
      ciphers: [0x8a8a, 0x1301, 0xc02b, 0x00ff],
      extensions: [
        ext.other(0x1a1a),
        ext.serverName('localhost'),
        ext.groups([0xdada, 29, 23]),
        ext.other(0x1234, [1, 2, 3]),
        ext.pointFormats([0, 1]),
        ext.versions([0x6a6a, 0x0304]),
        ext.other(0xfafa, [0]),
      ],
    });
    assertAgreesWithTshark(Buffer.concat([Buffer.from([22, 3, 1]), vector(2, hello)]));
  });
});
