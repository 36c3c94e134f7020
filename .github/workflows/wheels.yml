name: Wheels

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  tests:
    uses: ./.github/workflows/tests.yml

  build:
    needs: tests
    strategy:
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install build twine
      - run: SNAPFIT_BUILD=portable python -m build --wheel
      - if: matrix.os == 'ubuntu-latest'
        run: python -m build --sdist
      - run: python -m twine check --strict dist/*
      - name: Run the wheel's own code, which must have the tag's version
        run: |
          python -m pip install dist/*.whl
          snapfit info | grep "from the wheel"
          snapfit study --replicates 1000
          test "$(snapfit --version | tr -d '\r')" = "snapfit ${GITHUB_REF_NAME#v}"
      - uses: actions/upload-artifact@v4
        with:
          name: dist-${{ matrix.os }}
          path: dist
