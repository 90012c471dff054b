package lab

import (
	"encoding/csv"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/testbin"
)

func TestPredict(t *testing.T) {
	const consistent, available = config.ConsistencyFirst, config.AvailabilityFirst
	for _, c := range []struct {
		mode                           config.Mode
		latency, tolerance, lead, want config.Millis
	}{
		{consistent, 80, 30, 0, 130},
		{consistent, 10, 30, 0, 0},
		{consistent, 25, 0, 40, 90},
		{available, 80, 30, 0, 50},
		{available, 10, 30, 0, 0},
		{available, 160, 30, 0, 100},
		{available, 25, 0, 40, 65},
		{available, 25, 0, 0, 50},
		{available, 25, 1, 0, 24},
	} {
		got := condition{Mode: c.mode, Latency: c.latency, Tolerance: c.tolerance, MaxWait: 100}.predict(c.lead)
		if got != c.want {
			t.Errorf("%+v: got %g", c, got)
		}
	}
}

func TestPredictWithQuorum(t *testing.T) {
	c := condition{Mode: config.ConsistencyFirst, Latency: 80, Tolerance: 30, MaxWait: 100, Quorum: true}
	got := []config.Millis{c.predict(0), c.predict(200)}
	c.Tolerance = 0
	got = append(got, c.predict(0))
	c.Mode = config.AvailabilityFirst
	if got, want := append(got, c.predict(0)), []config.Millis{50, 250, 160, 100}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestVerdictNamesTheFurthestPointEitherWay(t *testing.T) {
	at := func(latency, median config.Millis) point {
		return point{condition: condition{Mode: config.ConsistencyFirst, Latency: latency}, seen: seen{Median: median}, Predicted: 2 * latency}
	}
	got := results{Sweep: []point{at(10, 30), at(25, 38)}, Skew: []point{at(50, 111)}}.verdict()
	want := "1 of 3 median waits are within 10 ms of the theorem. The furthest is -12.0 ms off: consistency-first, L 25 ms, D 0 ms, skew 0 ms."
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func small(t *testing.T) Options {
	return Options{
		Out: filepath.Join(t.TempDir(), "report"), Requests: 6, MaxWait: 20, Limits: []bank.Cents{0},
		Latencies: []config.Millis{5, 0, 5}, Tolerances: []config.Millis{0}, Skews: []config.Millis{10},
	}
}

func TestBadOptionsNameTheirFlagAndMakeNothing(t *testing.T) {
	for want, edit := range map[string]func(*Options){
		"--requests: want 3 to 600, not 2":           func(o *Options) { o.Requests = 2 },
		"--latency-ms: want 0 to 2000, not -1":       func(o *Options) { o.Latencies[1] = -1 },
		"--tolerance-ms: want 1 to 16 values, not 0": func(o *Options) { o.Tolerances = nil },
		"--skew-ms: want 0 to 2000, not NaN":         func(o *Options) { o.Skews[0] = config.Millis(math.NaN()) },
		"--limit-cents: want 0 to 100000000, not -5": func(o *Options) { o.Limits[0] = -5 },
	} {
		o := small(t)
		edit(&o)
		if _, err := Run(t.Context(), o, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want %q", err, want)
		}
		if _, err := os.Stat(o.Out); err == nil {
			t.Errorf("%s: the report's folder was made", want)
		}
	}
}

func readFile(t *testing.T, dir, name string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(dir, name))
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestRun(t *testing.T) {
	o := small(t)
	o.Executable = testbin.ATM(t)
	var progress strings.Builder
	if _, err := Run(t.Context(), o, &progress); err != nil {
		t.Fatal(err, "\n", &progress)
	}
	if !strings.Contains(progress.String(), "[16/16]") {
		t.Errorf("the progress lacks its last step:\n%s", &progress)
	}

	rows, err := csv.NewReader(strings.NewReader(readFile(t, o.Out, "results.csv"))).ReadAll()
	if err != nil || len(rows) != 1+8+4+5+2 {
		t.Fatalf("got %d lines (error %v), want a header, 8 of the sweeps, 4 of skew, 5 partitions and 2 of links", len(rows), err)
	}
	cell := func(row []string, column string) float64 {
		x, err := strconv.ParseFloat(row[slices.Index(rows[0], column)], 64)
		if err != nil {
			t.Fatal(column, ": ", err)
		}
		return x
	}
	// A loaded machine only adds to a wait.
	for i, least := range []float64{20, 80} {
		if row, want := rows[18+i], min(least, float64(o.MaxWait)); cell(row, "predicted_wait_ms") != want || cell(row, "median_wait_ms") < want {
			t.Errorf("with a tolerance into one ATM, want a wait of %v ms: %v", want, row)
		}
	}
	waits, refuses, pays, majority := rows[13], rows[14], rows[15], rows[16]
	if n := cell(majority, "waiting_at_heal"); n < partitionCustomers/atms || n >= cell(waits, "waiting_at_heal") || cell(majority, "paid_cents") != 400_00 {
		t.Errorf("with quorum, the majority's customers should not wait: %v", majority)
	}
	if cell(waits, "waiting_at_heal") == 0 || cell(waits, "final_share") != 1 || cell(waits, "paid_cents") != 400_00 {
		t.Errorf("consistency-first should wait, and then pay exactly the balances: %v", waits)
	}
	if cell(refuses, "turned_away") == 0 || cell(refuses, "overdrawn_cents") != 0 {
		t.Errorf("a limit of 0 should turn customers away and lose nothing: %v", refuses)
	}
	if cell(pays, "turned_away") != 0 || cell(pays, "overdrawn_cents") == 0 {
		t.Errorf("with no limit, both sides should pay out the same money: %v", pays)
	}

	report := readFile(t, o.Out, "report.html")
	references := regexp.MustCompile(`(?:src|href)="([^",]*)`).FindAllStringSubmatch(report, -1)
	outside := func(match []string) bool { return !strings.HasPrefix(match[1], "data:image/svg") }
	if len(references) != 5 || slices.ContainsFunc(references, outside) {
		t.Errorf("the report refers to %v, want five images of its own", references)
	}
	if plot := readFile(t, o.Out, "lab-partition.svg"); !strings.Contains(plot, "limit $0.00") {
		t.Error("the partition plot lacks its limit")
	}
}
