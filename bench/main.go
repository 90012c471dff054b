// Command bench measures calbank against its performance targets, beside a three-member etcd with the
// same link delay, and PostgreSQL. It is a module of its own so that the product depends on neither. `make bench`
// builds the programs that it needs and runs it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"calbank/internal/drive"
)

// A row is one experiment. It yields a line of the table for each target that it measures.
type row struct {
	name    string
	measure func(suite, context.Context) ([]line, error)
}

var rows = []row{
	{"final", suite.finalAnswer},
	{"single", suite.singleClient},
	{"throughput", suite.throughput},
	{"delayed", suite.delayedThroughput},
	{"cutoff", suite.cutOff},
	{"kill", suite.kill},
	{"stop", suite.terminate},
	{"disk", suite.slowDisk},
	{"flap", suite.flapping},
	{"heal", suite.heal},
	{"age", suite.age},
	{"scale", suite.sixteenATMs},
	{"idle", suite.idle},
}

// suite is what every row needs.
type suite struct {
	atm, etcd string // the programs
	postgres  string // the folder of its programs, or ""
	tempDir   string
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) error {
	var s suite
	flag.StringVar(&s.atm, "atm", "bin/atm", "the atm `program`")
	flag.StringVar(&s.etcd, "etcd", "bin/etcd", "the etcd `program`")
	flag.StringVar(&s.postgres, "postgres", findPostgres(), "the `folder` of PostgreSQL's programs")
	flag.StringVar(&s.tempDir, "temp-dir", "", "a `folder` on the disk to measure (default: the system's temporary one)")
	names := flag.String("rows", "", "a comma-separated `list` of "+rowNames()+" (default: all)")
	manual := flag.String("write", "", "a Markdown `file` whose table of results to replace")
	flag.Parse()
	chosen, err := choose(*names)
	switch {
	case err != nil:
		return err
	case flag.NArg() > 0:
		return fmt.Errorf("unexpected %q: name rows with -rows", flag.Arg(0))
	case *manual != "" && len(chosen) < len(rows):
		return errors.New("-write needs all rows, so that the figures come from one run")
	}

	began := time.Now()
	lines, err := s.measure(ctx, chosen)
	results := fmt.Sprintf("%s, on %s, in %s. %s\n\n%s",
		began.UTC().Format(time.DateOnly), drive.Machine(), time.Since(began).Round(time.Second), summary(lines), table(lines))
	fmt.Print(results)
	if ctx.Err() != nil || *manual == "" {
		return err
	}
	return errors.Join(err, replaceResults(*manual, results))
}

// measure goes on after a row that fails, since the others took minutes too.
func (s suite) measure(ctx context.Context, chosen []row) (all []line, failures error) {
	for i, r := range chosen {
		fmt.Fprintf(os.Stderr, "[%d/%d] %s\n", i+1, len(chosen), r.name)
		began := time.Now()
		lines, err := r.measure(s, ctx)
		if ctx.Err() != nil {
			return all, errors.Join(failures, context.Cause(ctx))
		}
		if err != nil {
			failures = errors.Join(failures, fmt.Errorf("row %s: %w", r.name, err))
			fmt.Fprintln(os.Stderr, "  failed:", err)
			lines = []line{{what: "The row failed", target: "it runs", measured: "nothing"}}
		}
		for _, l := range lines {
			l.row = r.name
			fmt.Fprintf(os.Stderr, "  %s: %s: %s\n", l.what, l.measured, l.verdict())
			all = append(all, l)
		}
		fmt.Fprintf(os.Stderr, "  in %s\n", time.Since(began).Round(time.Second))
	}
	return all, failures
}

func choose(list string) ([]row, error) {
	var chosen []row
	for _, name := range strings.Fields(strings.ReplaceAll(strings.ToLower(list), ",", " ")) {
		i := slices.IndexFunc(rows, func(r row) bool { return r.name == name })
		if i < 0 {
			return nil, fmt.Errorf("no row is named %q: the rows are %s", name, rowNames())
		}
		if !slices.ContainsFunc(chosen, func(r row) bool { return r.name == name }) {
			chosen = append(chosen, rows[i])
		}
	}
	if chosen == nil {
		return rows, nil
	}
	return chosen, nil
}

func rowNames() string {
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	return strings.Join(names, ", ")
}
