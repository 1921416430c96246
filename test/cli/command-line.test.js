'use strict';

const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { parseCommandLine, UsageError } = require('../../dist/cli/command-line');

describe('the command line', () => {
  it("prints the package's version", () => {
    const printed = execFileSync(process.execPath, [require.resolve('../../dist/cli/main'), '--version']);
    assert.equal(String(printed), `${require('../../package.json').version}\n`);
  });

  for (const [target, expected] of [
    ['localhost', ['localhost', 443]],
    ['127.0.0.1:8443', ['127.0.0.1', 8443]],
    ['[::1]:8443', ['::1', 8443]],
    ['https://localhost', ['localhost', 443]],
    ['HTTPS://user:secret@LocalHost:8443/a:1?b#c', ['localhost', 8443]],
    ['https://[::1]:8443/', ['::1', 8443]],
    ['https://bücher.test:443/', ['xn--bcher-kva.test', 443]],
  ]) {
    it(`reads ${target}`, () => {
      const { host, port } = parseCommandLine(['trace', target]).options;
      assert.deepEqual([host, port], expected);
    });
  }

  for (const [line, message] of [
    ['nurse', /doctor, trace or ech-keygen/],
    ['doctor --ca x', /Unknown option '--ca'/],
    ['ech-keygen', /one PUBLIC_NAME/],
    ['ech-keygen a.test --max-name-length 256', /from 0 to 255/],
    ['trace', /one HOST/],
    ['trace localhost 443', /one HOST/],
    ['trace localhost/path', /is not HOST/],
    ['trace http://localhost/', /must begin with https:\/\/, not http:/],
    ['trace https://', /URL is not valid/],
    ['trace https://localhost:0/', /1 to 65535/],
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
