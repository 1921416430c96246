'use strict';

const { itServesOnEveryNode } = require('./serving');
const { install, nodeBinary, repository } = require('./workspace');

describe('a git URL, built from source', () => {
  let project;

  before(() => {
    project = install(['--ignore-scripts=false', `git+file://${repository()}`]);
  });

  itServesOnEveryNode(
    () => project,
    (major) => [nodeBinary(major)],
    'build/Release/libssl_shared.node',
  );
});
