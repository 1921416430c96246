'use strict';

const { emulated } = require('../../../scripts/lib/arm64');
const { itServesOnEveryNode } = require('../serving');
const { install, nodeBinary, pack } = require('../workspace');

describe('the linux-arm64 prebuild, under qemu-user', () => {
  let project;

  before(() => {
    project = install(['--ignore-scripts', pack('arm64')]);
  });

  itServesOnEveryNode(
    () => project,
    (major) => emulated(nodeBinary(major, 'arm64')),
    'prebuilds/linux-arm64/libssl_shared.node',
  );
});
