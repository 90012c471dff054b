package e2e

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/experiment"
	"calbank/internal/testbin"
)

// The quickest of a few waits is compared, since a busy machine only ever adds to one.
func TestSimulatedWaitsAgreeWithTheLiveBanks(t *testing.T) {
	const (
		within = 5 // ms
		tries  = 8
		even   = `{links: [{from: "*", to: "*", latency_ms: 25}]}`
		world  = `{places: {atm-1: Virginia, atm-2: London, atm-3: Tokyo}}`
	)
	demo := harness.StartDemo(t)
	customer := demo.SignIn("atm-2", "1001")
	for _, c := range [][2]string{
		{even, "{}"},
		{even, "{tolerance_ms: 20}"},
		{even, "{mode: availability-first}"},
		{world, "{}"},
		{world, "{quorum: true}"},
		{"{partition: [[atm-2]]}", "{mode: availability-first, max_wait_ms: 70}"},
	} {
		ask := "- requests: [{atm: atm-2, account: 1001, kind: deposit, amount_cents: 1}]\n- wait_ms: 301\n"
		text := fmt.Sprintf("settings: %s\nsteps:\n- faults: %s\n- wait_ms: 1000\n", c[1], c[0]) + strings.Repeat(ask, tries)
		f, err := experiment.Parse("f", []byte(text))
		harness.Check(t, err)
		report, err := experiment.Simulate(t.Context(), f, experiment.Options{Seed: 1})
		harness.Check(t, err)
		simulated := config.Millis(math.Inf(1))
		for _, r := range report.Runs[0].Receipts {
			simulated = min(simulated, r.Waited)
		}

		demo.Configure(api.PatchAll(f.Base().Settings))
		demo.SetFaults(*f.Steps[0].Faults)
		harness.Await(t, fmt.Sprint("the simulation's wait under ", c), func() error {
			live := config.Millis(math.Inf(1))
			for range tries {
				live = min(live, customer.Deposit(1).Waited)
			}
			if (live - simulated).Duration().Abs() > within*time.Millisecond {
				return fmt.Errorf("the live bank took %v ms, and the simulation %v ms", live, simulated)
			}
			t.Logf("%s: live %v ms, simulated %v ms", c, live, simulated)
			return nil
		})
	}
}

func TestSimulateCommand(t *testing.T) {
	dir := t.TempDir()
	write := func(name, text string) string {
		harness.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
		return filepath.Join(dir, name)
	}
	simulate := func(status int, want string, args ...string) string {
		t.Helper()
		p := harness.Run(t, testbin.ATM(t), append([]string{"simulate"}, args...)...)
		if got := p.Wait(); got != status || !strings.Contains(p.Output(), want) {
			t.Errorf("%q ended with %d, want %d and %q:\n%s", args, got, status, want, p.Output())
		}
		return p.Output()
	}
	homework := write("homework.yaml", simulate(0, "targets:", "stand-in", "--print"))
	answer, recording := write("answer.yaml", "stand_in_limit_cents: 20000"), filepath.Join(dir, "run.recording")
	simulate(3, "MISSED", homework)
	simulate(1, "line 1: mode: this exercise lets", homework, "--settings", write("cheat.yaml", "mode: consistency-first"))
	simulate(1, "bad.yaml: line 2", write("bad.yaml", "steps:\n  - kill: nobody"))
	simulate(1, "the audit of default failed", write("ruin.yaml",
		"settings: {quorum: true}\nsteps: [destroy: atm-1, destroy: atm-2]"))
	simulate(1, "is no recording", homework, "--record", answer)

	var report experiment.Report
	printed := simulate(0, "", homework, "--settings", answer, "--seed", "4711", "--json", "--record", recording)
	harness.Check(t, json.Unmarshal([]byte(printed), &report))
	if report.Seed != 4711 || report.Runs[0].Totals.Overdrawn != 200_00 {
		t.Errorf("got %s", printed)
	}
	harness.Run(t, testbin.ATM(t), "replay", recording, "--port", "0").AwaitOutput("token=")
}
