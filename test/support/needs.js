'use strict';

// Tests of what only some systems have. scripts/test-systems.js names what each of its systems is there to test.

const assert = require('node:assert/strict');

const NEEDED = (process.env.NODE_LIBSSL_TEST_NEEDS ?? '').split(',').filter(Boolean);

/** Skips the enclosing suite unless `isPresent()`, or fails it on a system that must have `name`. */
function needs(name, isPresent) {
  before(function () {
    if (isPresent()) return;
    assert.ok(!NEEDED.includes(name), `This system must have ${name}, but ${isPresent} is false`);
    this.skip();
  });
}

module.exports = { NEEDED, needs };
