#!/bin/sh
# Builds DIR/calbank-VERSION-OS-ARCH.tar.gz, with both binaries, the manual and an example
# configuration, and prints its path. DIR is the first argument, or dist.
set -eu

mkdir -p "${1:-dist}"
out=$(cd "${1:-dist}" && pwd)
cd "$(dirname "$0")/.."

VERSION=${VERSION:-$(git describe --tags --always --dirty 2>/dev/null || echo dev)}
export VERSION
name=calbank-$VERSION-$(go env GOOS)-$(go env GOARCH)

stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
mkdir "$stage/$name"
sh scripts/static-go.sh build -o "$stage/$name/" ./cmd/...
cp -R README.md CHANGELOG.md docs config/examples/calbank.yaml "$stage/$name/"

tar -C "$stage" -czf "$out/$name.tar.gz" "$name"
echo "$out/$name.tar.gz"
