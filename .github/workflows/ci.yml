name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 90
    container:
      # Debian 12 with Node 20, git and a C++ compiler. The init process reaps the servers that tests start and stop.
      image: node:20-bookworm
      options: --init --shm-size 1g
    steps:
      - uses: actions/checkout@v4
        with:
          # Some tests build earlier releases from the history.
          fetch-depth: 0
          persist-credentials: false

      - name: Let git use the checkout, which belongs to the runner's user
        run: git config --system --add safe.directory '*'

      - name: Put micromamba on the PATH
        uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none

      - run: .ci/run
