'use strict';

const assert = require('node:assert/strict');
const { EventEmitter } = require('node:events');
const { isOurs } = require('./product');

/**
 * Wraps a test so that it also fails unless every handshake in this process was ours, and there was one on each of the
 * given sides. It watches the public events, and so sees the sockets that a package keeps to itself.
 *
 * @param {('client' | 'server')[]} sides
 * @param {() => Promise<void>} test
 */
function overOurTls(sides, test) {
  return async () => {
    const { emit } = EventEmitter.prototype;
    const seen = new Set();
    const record = (side, socket) => seen.add(isOurs(socket) ? side : `foreign ${side}`);
    EventEmitter.prototype.emit = function (event, ...args) {
      if (event === 'secureConnect') record('client', this);
      if (event === 'secureConnection') record('server', args[0]);
      return emit.call(this, event, ...args);
    };
    try {
      await test();
    } finally {
      EventEmitter.prototype.emit = emit;
    }
    assert.deepEqual(seen, new Set(sides));
  };
}

module.exports = { overOurTls };
