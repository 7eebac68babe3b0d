# A tag such as v0.1.0 builds, tests and publishes. A run started by hand only builds and tests.
# PyPI must list this file and the environment `pypi` as the project's trusted publisher.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions: {}

concurrency:
  group: release-${{ github.event_name }}-${{ github.ref }}

defaults:
  run:
    shell: bash

env:
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  version:
    runs-on: ubuntu-24.04
    permissions:
      contents: read
    outputs:
      version: ${{ steps.read.outputs.version }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Check the tag against Cargo.toml
        id: read
        run: |
          version=$(python3 -c 'import tomllib
          print(tomllib.load(open("Cargo.toml", "rb"))["workspace"]["package"]["version"])')
          if [[ $GITHUB_REF_TYPE == tag && $GITHUB_REF_NAME != "v$version" ]]; then
            echo "::error::The tag is $GITHUB_REF_NAME, but Cargo.toml has the version $version."
            exit 1
          fi
          echo "version=$version" >> "$GITHUB_OUTPUT"

  wheel:
    needs: version
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: read
    strategy:
      fail-fast: false
      matrix:
        # Each on its own processor, so that the result can be run. Linux builds in a container
        # with glibc 2.28, so that it runs on older systems than the runner's.
        include: &targets
          - target: x86_64-unknown-linux-gnu
            runner: ubuntu-24.04
            container: quay.io/pypa/manylinux_2_28_x86_64
          - target: aarch64-unknown-linux-gnu
            runner: ubuntu-24.04-arm
            container: quay.io/pypa/manylinux_2_28_aarch64
          - target: aarch64-apple-darwin
            runner: macos-15
          - target: x86_64-apple-darwin
            runner: macos-15-intel
          - target: x86_64-pc-windows-msvc
            runner: windows-2025
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          target: ${{ matrix.target }}
          manylinux: "2_28"
          container: ${{ matrix.container }}
          rust-toolchain: ${{ env.RUSTUP_TOOLCHAIN }}
          args: --release --locked --strip --out dist
      - name: Install the wheel and use it outside the checkout
        working-directory: ${{ runner.temp }}
        run: |
          cp -R "$GITHUB_WORKSPACE/dist" "$GITHUB_WORKSPACE/samples" .
          python -m pip install --only-binary :all: dist/*-abi3-*.whl
          python - <<'PYTHON'
          import numpy as np
          from scipy.sparse.linalg import LinearOperator

          import eigend

          diagonal = np.arange(1.0, 3001.0)
          operator = LinearOperator((3000, 3000), lambda x: diagonal * x.ravel(), dtype=float)
          np.testing.assert_allclose(eigend.eigsh(operator, k=3)[0], diagonal[-3:], rtol=1e-9)
          PYTHON
          eigend solve samples/springs.mtx | tee solved.txt
          grep -qF 3.97766165 solved.txt
      - uses: actions/upload-artifact@v7
        with:
          name: python-${{ matrix.target }}
          path: dist/*.whl
          if-no-files-found: error

  sdist:
    needs: version
    runs-on: ubuntu-24.04
    permissions:
      contents: read
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - uses: PyO3/maturin-action@v1
        with:
          command: sdist
          rust-toolchain: ${{ env.RUSTUP_TOOLCHAIN }}
          args: --out dist
      - name: Install from the sdist and use it outside the checkout
        working-directory: ${{ runner.temp }}
        run: |
          python -m pip install "$GITHUB_WORKSPACE"/dist/*.tar.gz
          eigend solve "$GITHUB_WORKSPACE/samples/springs.mtx" | tee solved.txt
          grep -qF 3.97766165 solved.txt
      - uses: actions/upload-artifact@v7
        with:
          name: python-sdist
          path: dist/*.tar.gz
          if-no-files-found: error

  binary:
    needs: version
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: read
    strategy:
      fail-fast: false
      matrix:
        include: *targets
    env:
      CARGO_PROFILE_RELEASE_STRIP: symbols
      CONTAINER: ${{ matrix.container }}
      NAME: eigend-${{ needs.version.outputs.version }}-${{ matrix.target }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --no-self-update
      - name: Build
        run: |
          if [[ $CONTAINER ]]; then
            docker run --rm -e CARGO_PROFILE_RELEASE_STRIP -e RUSTC=/rust/bin/rustc \
              -v "$(rustc --print sysroot):/rust:ro" -v "$PWD:/src" -w /src \
              "$CONTAINER" /rust/bin/cargo build --release --locked
          else
            cargo build --release --locked
          fi
      - name: Use it
        run: |
          target/release/eigend solve samples/springs.mtx | tee solved.txt
          grep -qF 3.97766165 solved.txt
      - name: Archive it
        run: |
          mkdir dist "$NAME"
          cp LICENSE README.md "$NAME"
          if [[ $RUNNER_OS == Windows ]]; then
            cp target/release/eigend.exe "$NAME"
            7z a "dist/$NAME.zip" "$NAME"
          else
            cp target/release/eigend "$NAME"
            tar -czf "dist/$NAME.tar.gz" "$NAME"
          fi
      - uses: actions/upload-artifact@v7
        with:
          name: binary-${{ matrix.target }}
          path: dist/*
          if-no-files-found: error

  image:
    needs: version
    runs-on: ${{ matrix.runner }}
    permissions:
      contents: read
    strategy:
      fail-fast: false
      matrix:
        include:
          - arch: amd64
            runner: ubuntu-24.04
          - arch: arm64
            runner: ubuntu-24.04-arm
    env:
      ARCH: ${{ matrix.arch }}
      VERSION: ${{ needs.version.outputs.version }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - name: Build
        run: |
          docker build -f docker/Dockerfile -t "eigend:$ARCH" --provenance=false \
            --label "org.opencontainers.image.source=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY" \
            --label "org.opencontainers.image.revision=$GITHUB_SHA" \
            --label "org.opencontainers.image.version=$VERSION" .
      - name: Use it
        run: |
          docker run --rm -v "$PWD/samples:/samples:ro" "eigend:$ARCH" solve /samples/springs.mtx |
            tee solved.txt
          grep -qF 3.97766165 solved.txt
      # Another job pushes it, so that no build script runs beside a token that can write.
      - run: docker save -o "$ARCH.tar" "eigend:$ARCH"
      - uses: actions/upload-artifact@v7
        with:
          name: image-${{ matrix.arch }}
          path: ${{ matrix.arch }}.tar
          if-no-files-found: error

  files:
    needs: [wheel, sdist, binary]
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: "{binary,python}-*"
          path: dist
          merge-multiple: true
      - name: Add the checksums
        working-directory: dist
        run: sha256sum eigend-* > SHA256SUMS
      - uses: actions/upload-artifact@v7
        with:
          name: files
          path: dist/*
          if-no-files-found: error

  publish-image:
    if: github.event_name == 'push'
    needs: [version, files, image]
    runs-on: ubuntu-24.04
    permissions:
      packages: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: image-*
          merge-multiple: true
      - name: Push both architectures under one tag
        env:
          TOKEN: ${{ github.token }}
          VERSION: ${{ needs.version.outputs.version }}
        run: |
          image=ghcr.io/${GITHUB_REPOSITORY,,}
          docker login ghcr.io --username "$GITHUB_ACTOR" --password-stdin <<< "$TOKEN"
          for arch in amd64 arm64; do
            docker load -i "$arch.tar"
            docker tag "eigend:$arch" "$image:$VERSION-$arch"
            docker push "$image:$VERSION-$arch"
          done
          tags=(--tag "$image:$VERSION")
          if [[ $VERSION != *-* ]]; then tags+=(--tag "$image:latest"); fi
          docker buildx imagetools create "${tags[@]}" "$image:$VERSION"-{amd64,arm64}

  # After the image, since a version on PyPI can never be replaced.
  publish-python:
    if: github.event_name == 'push'
    needs: publish-image
    runs-on: ubuntu-24.04
    environment: pypi
    permissions:
      id-token: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          pattern: python-*
          path: dist
          merge-multiple: true
      - uses: pypa/gh-action-pypi-publish@release/v1

  publish-release:
    if: github.event_name == 'push'
    needs: publish-python
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: files
          path: dist
      - name: Create the release
        env:
          GH_REPO: ${{ github.repository }}
          GH_TOKEN: ${{ github.token }}
        run: |
          tag=$GITHUB_REF_NAME
          changes=$GITHUB_SERVER_URL/$GITHUB_REPOSITORY/blob/$tag/CHANGELOG.md
          options=(--verify-tag --title "eigend ${tag#v}" --notes "See [the changelog]($changes).")
          if [[ $tag == *-* ]]; then options+=(--prerelease); fi
          gh release create "$tag" "${options[@]}" dist/*
