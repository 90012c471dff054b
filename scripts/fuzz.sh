#!/bin/sh
# Runs each fuzz target whose name matches the first argument, with the other arguments as flags of
# `go test`, which takes one target at a time. A failing input is left in its package's testdata.
set -eu
cd "$(dirname "$0")/.."
pattern=$1
shift

failed=
targets=$(grep -rEo --include='*_test.go' '^func Fuzz[A-Za-z0-9_]*' . | sed 's/:func /:/' | grep -E ":.*$pattern" | sort)
[ -n "$targets" ] || { echo "no fuzz target matches '$pattern'" >&2; exit 2; }
for target in $targets; do
	folder=$(dirname "${target%:*}") name=${target#*:}
	echo "== $name in $folder"
	go -C "$folder" test -run '^$' -fuzz "^$name\$" "$@" || failed="$failed $name"
done
[ -z "$failed" ] || { echo "failed:$failed" >&2; exit 1; }
