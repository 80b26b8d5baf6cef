# Tests a tag such as v0.2.0, builds its wheels, its source archive and its archives of programs, and attaches them to a
# draft release. It publishes to PyPI only where the repository's variable PUBLISH_TO_PYPI is "true".
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    steps:
      # check-semver needs the commit of the last release.
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - name: Compare the tag with the version
        if: github.ref_type == 'tag'
        run: grep -Fx "version = \"${GITHUB_REF_NAME#v}\"" Cargo.toml
      - name: Install the least Rust version
        run: rustup toolchain install --profile minimal "$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)"
      # The pinned cargo-semver-checks cannot read the output of every later rustdoc.
      - run: rustup toolchain install --profile minimal 1.95 && RUSTUP_TOOLCHAIN=1.95 make check-semver
      - run: make check-least-rust test check-terminal

  build:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { runner: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { runner: macos-15, target: aarch64-apple-darwin }
          - { runner: macos-15-intel, target: x86_64-apple-darwin }
          - { runner: windows-2025, target: x86_64-pc-windows-msvc }
    runs-on: ${{ matrix.runner }}
    defaults:
      run:
        shell: bash
    env:
      TARGET: ${{ matrix.target }}
      # longmed writes UTF-8, and Python on Windows would read it in the system's code page.
      PYTHONUTF8: "1"
    steps:
      # On Windows, git would change the line endings of the templates and Make rules that the programs hold.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install --constraint .ci/requirements.txt maturin polars pytest

      - name: Build for glibc 2.17
        if: runner.os == 'Linux'
        run: |
          pip install --constraint .ci/requirements.txt ziglang
          make wheel
          python checks/old_linux.py dist/wheel/*.whl
          for source in crates/longmed/src/bin/*.rs; do
            cargo rustc --release --locked -p longmed --bin "$(basename "$source" .rs)" -- -C linker="$PWD/make/old-linux-linker.sh"
          done
      - name: Build
        if: runner.os != 'Linux'
        run: |
          maturin build --release --locked --out dist/wheel
          cargo build --release --locked -p longmed --bins

      - name: Test the wheel against the programs
        run: |
          pip install dist/wheel/*.whl
          LONGMED_PROGRAM="$PWD/target/release/longmed" pytest python/tests
      - name: Pack the programs
        run: |
          version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
          make/archive.sh target/release "dist/programs/longmed-$version-$TARGET.tar.gz"
      - name: Run the packed programs
        if: runner.os == 'Linux'
        run: checks/dist.sh dist/programs/*.tar.gz
      - name: Pack the sources
        if: matrix.target == 'x86_64-unknown-linux-gnu'
        run: maturin sdist --out dist/wheel
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.target }}
          path: dist

  release:
    if: startsWith(github.ref, 'refs/tags/')
    needs: [test, build]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft --generate-notes wheel/* programs/*
        env:
          GH_TOKEN: ${{ github.token }}

  publish:
    if: startsWith(github.ref, 'refs/tags/') && vars.PUBLISH_TO_PYPI == 'true'
    needs: [test, build]
    runs-on: ubuntu-24.04
    environment: pypi
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - uses: pypa/gh-action-pypi-publish@release/v1
        with:
          packages-dir: wheel
