name: Release

on:
  push:
    tags: ['v*']

permissions:
  contents: read

jobs:
  publish:
    runs-on: ubuntu-latest
    # Debian 12 with Node 20: the oldest Node that is supported, and the compilers that CI uses.
    container: node:20-bookworm
    steps:
      - uses: actions/checkout@v4
        with:
          # The upgrade test builds an earlier commit.
          fetch-depth: 0
      - name: Check that the tag is the package's version
        run: test "$GITHUB_REF_NAME" = "v$(node -p "require('./package.json').version")"
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      # Valkey, Traefik and Go come from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
        with:
          micromamba-binary-path: /usr/local/bin/micromamba
          init-shell: none
      - name: Test, and make the prebuilds
        run: bash .ci/run
      - name: Publish
        env:
          NPM_TOKEN: ${{ secrets.NPM_TOKEN }}
        run: |
          registry=$(npm config get registry)
          npm config set "${registry#https:}:_authToken" "$NPM_TOKEN"
          npm publish --access public
