// Package release holds the product to its last release, commit 36c7e5e. What was written against that
// release must keep working, and what it stored must open.
//
// The records in testdata are checked in, so the tests work in a shallow clone. Additions pass without
// touching them. After the next release, record it from its own checkout:
//
//	go -C CHECKOUT build -o bin/ ./cmd/...
//	go test ./e2e/release -record CHECKOUT
package release
