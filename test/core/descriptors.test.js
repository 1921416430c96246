'use strict';

const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { randomBytes } = require('node:crypto');
const { once } = require('node:events');
const fs = require('node:fs');
const net = require('node:net');
const { setTimeout: sleep } = require('node:timers/promises');
const { Connection, MemoryBio, Status } = require('node-libssl');
const { clientContext, connected, handshake, pair } = require('../support/pair');
const { tempFile } = require('../support/pki');

const { O_NONBLOCK, O_RDONLY, O_WRONLY } = fs.constants;

describe('a connection on descriptors', () => {
  const cleanups = [];
  afterEach(() => cleanups.splice(0).forEach((cleanup) => cleanup()));

  function pipe() {
    const path = `${tempFile('pipe', '')}.fifo`;
    execFileSync('mkfifo', [path]);
    const open = new Set([O_RDONLY, O_WRONLY].map((flag) => fs.openSync(path, flag | O_NONBLOCK)));
    cleanups.push(() => open.forEach((fd) => fs.closeSync(fd)));
    const [read, write] = open;
    return { read, write, close: (fd) => (open.delete(fd), fs.closeSync(fd)) };
  }

  function overPipes() {
    const [both, up, down] = [pair(), pipe(), pipe()];
    both.client.setRfd(down.read);
    both.client.setWfd(up.write);
    both.server.setRfd(up.read);
    both.server.setWfd(down.write);
    return { ...handshake(both), up, down };
  }

  /** Both ends of a Unix socket, which Node neither reads nor writes. */
  async function socketPair() {
    const path = `${tempFile('socket', '')}.sock`;
    const listener = net.createServer({ pauseOnConnect: true }).listen(path);
    const near = net.connect(path).pause();
    const [[far]] = await Promise.all([once(listener, 'connection'), once(near, 'connect')]);
    listener.close();
    cleanups.push(() => [near, far].forEach((socket) => socket.destroy()));
    return [near, far];
  }

  /** Node ignores SIGPIPE until something listens for it. */
  async function assertNoSigpipe(provoke) {
    let raised = 0;
    const listener = () => raised++;
    process.on('SIGPIPE', listener);
    cleanups.push(() => process.off('SIGPIPE', listener));
    provoke();
    // Signals are delivered in order, so this one comes after any SIGPIPE.
    const timer = new AbortController();
    const marker = Promise.race([once(process, 'SIGWINCH'), sleep(10_000, null, { signal: timer.signal })]);
    process.kill(process.pid, 'SIGWINCH');
    await marker;
    timer.abort();
    assert.equal(raised, 0);
  }

  it('reads from one and writes to another, and closes neither', () => {
    const { client, server, up, down } = overPipes();
    assert.deepEqual([client.fd, client.rfd, client.wfd, client.rbio], [down.read, down.read, up.write, undefined]);
    client.write('hello');
    assert.equal(String(server.read()), 'hello');
    client.setBio(new MemoryBio(), new MemoryBio());
    assert.deepEqual([client.rfd, client.wfd], [-1, -1]);
    server.close();
    for (const fd of [up.read, up.write, down.read, down.write]) assert.ok(fs.fstatSync(fd).isFIFO());
  });

  it('waits for room, and takes the same data again', () => {
    const { client, server } = overPipes();
    const data = randomBytes(2 << 20);
    const chunks = [];
    assert.deepEqual([client.write(data), client.getError(), client.wantWrite], [0, Status.WantWrite, true]);
    for (let written = 0; !written;) {
      written = client.write(Buffer.from(data));
      for (let chunk; Buffer.isBuffer((chunk = server.read()));) chunks.push(chunk);
    }
    assert.ok(Buffer.concat(chunks).equals(data));
  });

  it('refuses one that is not open', () => {
    assert.throws(() => new Connection(clientContext()).setFd(2 ** 30), { code: 'EBADF' });
  });

  it('reports the end of a pipe without close_notify', () => {
    const { server, up } = overPipes();
    up.close(up.write);
    assert.throws(() => server.read(), { code: 'ERR_SSL_UNEXPECTED_EOF_WHILE_READING' });
  });

  it('raises no SIGPIPE on a pipe', async () => {
    const { client, up } = overPipes();
    up.close(up.read);
    const expected = { name: 'SslError', code: 'EPIPE', syscall: 'write', kind: Status.Syscall };
    await assertNoSigpipe(() => assert.throws(() => client.write('anyone?'), expected));
  });

  it('runs on a socket, and raises no SIGPIPE there', async () => {
    const [near, far] = await socketPair();
    const { client, server } = connected();
    client.setFd(near._handle.fd);
    server.setFd(far._handle.fd);
    client.write('hello');
    assert.equal(String(server.read()), 'hello');
    await once(far.destroy(), 'close');
    await assertNoSigpipe(() => assert.throws(() => client.shutdown(), { code: 'EPIPE' }));
  });
});
