# This workflow has not been run: the project has had neither GitHub's runners nor a Mac.
name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:
    inputs:
      verify:
        description: Also run `make verify`, which downloads the released weights (not for commercial use)
        type: boolean
        default: true

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    # Naming it turns on pipefail, without which `tee` would hide a failure.
    shell: bash

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, python: "3.11" }
          - { runner: ubuntu-24.04-arm, python: "3.14" }
          - { runner: macos-15, python: "3.13" } # Apple silicon
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: make test

  platforms:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v6
      - run: make platforms

  verify:
    if: inputs.verify
    runs-on: macos-15
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: make verify | tee "$RUNNER_TEMP/report.txt"
      - name: Put the report on the run's page
        if: always()
        run: sed 's/^/    /' "$RUNNER_TEMP/report.txt" >>"$GITHUB_STEP_SUMMARY"
