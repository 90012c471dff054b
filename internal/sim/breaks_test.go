package sim

import (
	"encoding/json"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var plant = flag.Bool("plant", false, "plant each break in the quorum's code, and require that the simulation catches it")

// breaks each take one of the quorum's rules out of the real code.
var breaks = []struct{ name, file, rule, broken string }{
	{"fold before a majority has stored", "fold.go", "min(copied, m.config.Streams.Held(origin))", "min(copied+1<<32, m.config.Streams.Stored(origin))"},
	{"read without a round trip", "fold.go", "return reached(m.Epoch(), m.echo)", "return forever"},
	{"believe a closed peer", "tracker.go", "s.epoch == e.Number && !s.closed", "s.epoch >= e.Number"},
	{"cut at the leader's own cursors", "change.go", "next.Cut.raise(k, p.log.stored(s, k))", "next.Cut.raise(k, p.log.stored(p.tracker.self.latest, k))"},
	{"open before the cut is stored", "change.go", "return e.most(holds) && next.most(holdsAndLives)", "return holdsAndLives != nil"},
	{"no start stamp", "change.go", "max(e.Start, earliestPromise)", "min(0, earliestPromise)"},
	{"no relay", "transport.go", "	t.relay(l, to)\n", ""},
}

// TestBreaksAreCaught always checks that each break still fits the code. With -plant it also builds the
// simulation over each, which takes minutes.
func TestBreaksAreCaught(t *testing.T) {
	for _, b := range breaks {
		t.Run(b.name, func(t *testing.T) {
			path, err := filepath.Abs(filepath.Join("../../fed/quorum", b.file))
			check(t, err)
			source, err := os.ReadFile(path)
			check(t, err)
			if n := strings.Count(string(source), b.rule); n != 1 {
				t.Fatalf("%s has %q %d times", b.file, b.rule, n)
			}
			if !*plant {
				return
			}
			broken, overlay := filepath.Join(t.TempDir(), b.file), filepath.Join(t.TempDir(), "overlay.json")
			replace, err := json.Marshal(map[string]map[string]string{"Replace": {path: broken}})
			check(t, err)
			check(t, os.WriteFile(broken, []byte(strings.Replace(string(source), b.rule, b.broken, 1)), 0o600))
			check(t, os.WriteFile(overlay, replace, 0o600))
			out, _ := exec.Command("go", "test", "-overlay", overlay, "-vet=off", "-run", "TestSoak$", "-timeout=0", ".", "-seeds=5000", "-failures=1").CombinedOutput()
			caught := regexp.MustCompile(`(?s)soak_test.go:\d+: ([^\n]*).*? -seed (\d+)`).FindSubmatch(out)
			if caught == nil {
				t.Fatalf("not caught: %s", out)
			}
			t.Logf("seed %s: %.200s", caught[2], caught[1])
		})
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
