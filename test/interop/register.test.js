'use strict';

const assert = require('node:assert/strict');
const net = require('node:net');
const tls = require('node:tls');
const { NodeTLSSocket } = require('./support/product');

describe('the process that runs these tests', () => {
  it('has our TLSSocket in node:tls, for require and for import', async () => {
    assert.notEqual(tls.TLSSocket, NodeTLSSocket);
    assert.equal((await import('node:tls')).TLSSocket, tls.TLSSocket);
  });

  it("cannot make a socket of Node's own", () => {
    assert.throws(() => new NodeTLSSocket(new net.Socket()), /Node's own TLSSocket was used/);
  });
});
