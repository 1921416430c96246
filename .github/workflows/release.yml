# Builds the prebuilds, packs them, and tests that very tarball. Publishing it is left to a maintainer.
name: Release

on:
  push:
    tags: ['v*']
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tarball:
    runs-on: ubuntu-latest
    # The prebuilds need a glibc, libstdc++ and OpenSSL at least as new as this image's.
    container:
      image: node:20-bookworm
      options: --init
    timeout-minutes: 60
    env:
      NODE_LIBSSL_WERROR: 1
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: bash .ci/install-packages curl g++ g++-aarch64-linux-gnu libssl-dev make openssl pkg-config python3 qemu-user
      - run: npm ci --ignore-scripts
      - run: npm run prebuild
      - run: npm run prebuild -- --arch arm64
      - run: npm pack
      - run: echo "NODE_LIBSSL_TARBALL=$(realpath node-libssl-*.tgz)" >> "$GITHUB_ENV"
      - run: npm run test:package
      - run: npm run test:arm64
      - uses: actions/upload-artifact@v4
        with:
          name: tarball
          path: node-libssl-*.tgz
