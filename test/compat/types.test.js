'use strict';

const { assertAssignable } = require('./compile');

describe('the types of tls, https and http2', () => {
  it('are assignable to those of Node 20, and take the extra options', () => {
    assertAssignable(require.resolve('@types/node/package.json'));
  }).timeout(120_000);
});
