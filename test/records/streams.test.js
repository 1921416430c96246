'use strict';

// The stream tests and the property tests once more, with the option on.

const { MemorySessionStore } = require('node-libssl');
const { runAgain } = require('../support/again');
const { useDirectRecords } = require('../support/sockets');

const FILES = ['busy-turn', 'data', 'delivery', 'large-writes', 'properties', 'streaming'];
// The option does not reach these.
const UNAFFECTED = /TLSv1\.2|in a process of its own|before the process exits|to a listener that throws/;

const pathsOf = (names) => names.map((name) => require.resolve(`../transport/${name}.test.js`));

describe('with directRecords', function () {
  useDirectRecords();
  runAgain(this, pathsOf(FILES), UNAFFECTED);
});

describe('with directRecords, on a server that has handshake threads and takes early data', function () {
  useDirectRecords({ handshakeThreads: 2, earlyData: true, sessionStore: new MemorySessionStore() });
  runAgain(this, pathsOf(['data', 'properties']), UNAFFECTED);
});
