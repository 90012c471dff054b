package testbin

import (
	"os/exec"
	"path/filepath"
	"testing"
)

// release is the commit of the last release.
const release = "36c7e5e"

// Released builds the last release's commands from the history, and returns their folder. It skips the
// test in a checkout that lacks that commit.
func Released(t testing.TB) string {
	t.Helper()
	root, err := checkout()
	if err != nil {
		t.Fatal(err)
	}
	if testing.Short() || exec.Command("git", "-C", root, "cat-file", "-e", release+"^{commit}").Run() != nil {
		t.Skipf("skipping: -short is set, or the history lacks the release, %s", release)
	}
	// With today's versions of the libraries, it shares their compiled packages and needs no download.
	const script = `git archive "$0" | tar -x -C "$1" && cp go.mod go.sum "$1" && go -C "$1" build -ldflags=-w -o bin/ ./cmd/...`
	dir := t.TempDir()
	build := exec.Command("sh", "-c", script, release, dir)
	build.Dir = root
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("building the release: %v\n%s", err, out)
	}
	return filepath.Join(dir, "bin")
}
