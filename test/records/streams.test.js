'use strict';

// The stream tests and the property tests once more, with the option on.

const { runAgain } = require('../support/again');
const { useDirectRecords } = require('../support/sockets');

const FILES = ['busy-turn', 'data', 'delivery', 'large-writes', 'properties', 'streaming'];
// The option does not reach these.
const UNAFFECTED = /TLSv1\.2|in a process of its own|before the process exits|to a listener that throws/;

describe('with directRecords', function () {
  useDirectRecords();
  runAgain(
    this,
    FILES.map((name) => require.resolve(`../transport/${name}.test.js`)),
    UNAFFECTED,
  );
});
