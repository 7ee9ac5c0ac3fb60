name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  suite:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make test platforms

  # As the README installs it, with no make. On Windows the checkout has no symbolic links.
  systems:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - if: runner.os == 'Windows'
        run: git config --global core.symlinks false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install -c constraints.txt -e ".[test]"
      - run: tailwatch demo
      - run: tailwatch verify -c tailwatch-demo/tailwatch.toml
      # The tests that are left out kill and signal processes, or name files, as only POSIX can.
      - run: >-
          python -m pytest -n 3 --dist loadgroup tests/analysis tests/config tests/forecast tests/instruments
          tests/market tests/models tests/monitoring tests/portfolio tests/pricing tests/risk tests/tasks
          tests/test_api.py tests/test_project.py tests/test_source.py tests/test_windows.py
          tests/flows/test_refresh.py tests/flows/test_loading.py tests/flows/test_server.py
          tests/warehouse/test_rows.py tests/warehouse/test_released_formats.py
        env:
          PYTHONUTF8: "1"

  lowest:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install uv
      - run: uv pip install --system --resolution lowest-direct -e ".[dask,test]"
      - run: python -m pytest -n 3 --dist loadgroup
