'use strict';

const assert = require('node:assert/strict');
const { parseCommandLine, UsageError } = require('../../dist/cli/command-line');

describe('the command line', () => {
  for (const [target, expected] of [
    ['localhost', ['localhost', 443]],
    ['127.0.0.1:8443', ['127.0.0.1', 8443]],
    ['[::1]:8443', ['::1', 8443]],
  ]) {
    it(`reads ${target}`, () => {
      const { host, port } = parseCommandLine(['trace', target]).options;
      assert.deepEqual([host, port], expected);
    });
  }

  for (const [line, message] of [
    ['nurse', /doctor or trace/],
    ['doctor --ca x', /Unknown option '--ca'/],
    ['trace', /one HOST/],
    ['trace localhost 443', /one HOST/],
    ['trace https://localhost/', /is not HOST/],
    ['trace ::1', /is not HOST/],
    ['trace localhost:65536', /1 to 65535/],
    ['trace localhost --key x', /needs --cert/],
    ['trace localhost --timeout soon', /--timeout/],
    ['trace localhost --min-version 2', /one of 1\.0/],
    ['trace localhost --min-version TLSv1.3 --max-version 1.2', /above/],
    ['trace localhost --passphrase-env NODE_LIBSSL_UNSET', /that is set/],
  ]) {
    it(`refuses ${line}`, () => {
      assert.throws(
        () => parseCommandLine(line.split(' ')),
        (error) => error instanceof UsageError && message.test(error.message),
      );
    });
  }
});
