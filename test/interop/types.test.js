'use strict';

const { assertAssignable } = require('../compat/compile');

describe('@types/node 24', () => {
  it('takes our tls, https and http2 in place of its own', () => {
    assertAssignable(require.resolve('@types/node/package.json'));
  }).timeout(120_000);
});
