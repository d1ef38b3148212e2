name: Tests

on:
  push:
    branches: ["**"]
  pull_request:

permissions:
  contents: read

concurrency:
  group: tests-${{ github.ref }}
  cancel-in-progress: true

jobs:
  python:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install "cibuildwheel>=3.1,<4"
      - name: Build one wheel, and run the whole suite on it
        run: python -m cibuildwheel
        env:
          CIBW_BUILD: cp312-*
          CIBW_TEST_COMMAND: python -m pytest {project}/tests --quiet --numprocesses=auto --max-worker-restart=0

  core:
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: ubuntu-latest
            doctest: sudo apt-get update && sudo apt-get install -y doctest-dev
          - os: macos-latest
            doctest: brew install doctest
          - os: windows-latest
            doctest: >-
              vcpkg install doctest:x64-windows &&
              echo "CMAKE_PREFIX_PATH=$VCPKG_INSTALLATION_ROOT/installed/x64-windows" >> "$GITHUB_ENV"
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install doctest
        run: ${{ matrix.doctest }}
      - name: Install the headers of Boost and xsimd
        run: python .ci/requirements.py build > build.txt && python -m pip install -r build.txt
      - run: cmake -B build -DSOJOURN_TESTS=ON
      - run: cmake --build build --config Release --parallel 3
      - run: ctest --test-dir build --build-config Release --output-on-failure
