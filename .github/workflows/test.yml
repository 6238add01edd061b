name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11" }
          - { os: ubuntu-latest, python: "3.15" }
          - { os: macos-latest, python: "3.13" }
          - { os: windows-latest, python: "3.13" }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Test with make
        if: runner.os != 'Windows'
        run: make test
      - name: Test without make, skipping the tests marked posix
        if: runner.os == 'Windows'
        shell: bash
        env:
          OPENBLAS_NUM_THREADS: "1"
        run: |
          python -m pip install -c constraints.txt -e ".[dev]"
          python -m nfdmlib.book.workflow.warm_up
          python -m pytest -q -n 2 --dist loadfile --nbval --nbval-current-env notebooks tests
