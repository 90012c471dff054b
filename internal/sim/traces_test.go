//go:build !race

package sim

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
)

const (
	tracesFile  = "testdata/traces.txt"
	tracedSeeds = 200
)

var record = flag.Bool("record", false, "write "+tracesFile+" anew")

// A change that only moves code leaves every packet and receipt as it was. One that means to change
// them records the traces again, in a commit of its own.
func TestSeedsGiveTheRecordedTraces(t *testing.T) {
	got := make([]string, tracedSeeds)
	var runs errgroup.Group
	runs.SetLimit(2)
	for i := range got {
		runs.Go(func() error {
			r := Run(uint64(i+1), nil)
			got[i] = fmt.Sprintf("%d %016x", i+1, r.Trace)
			return r.Err
		})
	}
	if err := runs.Wait(); err != nil {
		t.Fatal(err)
	}
	if *record {
		if err := os.WriteFile(tracesFile, []byte(strings.Join(got, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	want, err := os.ReadFile(tracesFile)
	if err != nil {
		t.Fatal(err)
	}
	var differ []int
	for i, line := range got {
		if !strings.Contains("\n"+string(want), "\n"+line+"\n") {
			differ = append(differ, i+1)
		}
	}
	if differ != nil {
		t.Errorf("%d seeds no longer give their recorded packets and receipts: %v\nIf that is meant: go test ./internal/sim -run Recorded -record", len(differ), differ)
	}
}
