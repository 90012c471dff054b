#!/bin/sh
# Runs go with the flags of a release, such as `scripts/static-go.sh build -o bin/ ./cmd/...`.
# On Linux the binaries need no shared library. VERSION, if set, is what --version prints.
set -eu

ldflags="-s -w -X calbank/internal/process.release=${VERSION:-}"
if [ "$(go env GOOS)" = linux ]; then
	ldflags="$ldflags -linkmode=external -extldflags=-static"
fi

export CGO_ENABLED=1 CGO_CFLAGS=-O2
export GOFLAGS="-trimpath -buildvcs=false -tags=sqlite_omit_load_extension,netgo,osusergo '-ldflags=$ldflags'"
exec go "$@"
