# The same make targets that `.ci/run` calls, and the Debian package.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    runs-on: ubuntu-latest
    # The tests need Debian's Chromium and FRR. The kernel tests boot a guest, which needs no privilege.
    container: rust:1-bookworm
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        target: [lint, test, deb]
    env:
      CARGO_INCREMENTAL: 0
    steps:
      - uses: actions/checkout@v4
      - run: rustup component add clippy rustfmt
      - run: make ${{ matrix.target }}
      - if: matrix.target == 'deb'
        uses: actions/upload-artifact@v4
        with:
          name: debian-package
          path: target/debian/*.deb
