package experiment

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"calbank/internal/words"
)

// The text lists so many receipts of a run, if there are at most so many runs. The JSON has them all.
const maxListed, maxDetailed = 12, 8

// columns are the totals that a table for people has. Those that are rare appear only where a run has any.
var columns = []struct {
	total, heading string
	rare           bool
}{
	{"wait_p50_ms", "median wait", false},
	{"wait_p99_ms", "p99 wait", false},
	{"wait_max_ms", "longest", false},
	{"provisional", "provisional", false},
	{"declined", "declined", false},
	{"refused", "refused", true},
	{"unanswered", "unanswered", true},
	{"stale", "stale", false},
	{"force_posts", "wrongly paid", false},
	{"reversals", "wrongly declined", true},
	{"lost", "lost with a disk", true},
	{"overdrawn_cents", "money lost", false},
}

// Table returns the runs side by side, for people: a row of headings, and then a row for each run.
func (r Report) Table() [][]string {
	rows := [][]string{{"policy"}}
	for _, run := range r.Runs {
		rows = append(rows, []string{run.Policy})
	}
	for _, column := range columns {
		cells, used := []string{column.heading}, false
		for _, run := range r.Runs {
			total, _ := run.Totals.find(column.total) // Each column is a total.
			cells, used = append(cells, total.String()), used || total.number != 0
		}
		if column.rare && !used {
			continue
		}
		for i, cell := range cells {
			rows[i] = append(rows[i], cell)
		}
	}
	return rows
}

// Caption says what all runs have in common.
func (r Report) Caption() string {
	return fmt.Sprintf("%s in each run, with seed %d.", words.Count(r.Runs[0].Totals.Requests, "request", "requests"), r.Seed)
}

// Check is how a run fared against one target, in words.
type Check struct {
	Total, Value, Bound string
	Met                 bool
}

// Checks returns how a run fared against each of the file's targets.
func (r Report) Checks(run Run) (checks []Check) {
	for _, target := range r.File.Targets {
		total, _ := run.Totals.find(target.Key) // Parse has checked the name.
		bound := fact{name: target.Key, number: target.Value}
		checks = append(checks, Check{target.Key, total.exactly(), bound.exactly(), !slices.Contains(run.Missed, target.Key)})
	}
	return checks
}

// exactly is String with no rounding, which could make a value look the same as the bound that it misses.
func (f fact) exactly() string {
	if strings.HasSuffix(f.name, "_ms") {
		return plain(f.number) + " ms"
	}
	return f.String()
}

// describe says what became of a request.
func (r Receipt) describe() string {
	said := []string{r.Status}
	if r.Reason != "" {
		said[0] += " (" + r.Reason + ")"
	}
	if r.Balance != nil {
		standing := "provisional"
		if r.Final {
			standing = "final"
		}
		said = append(said, standing, "after "+words.Measured(r.Waited), "balance "+words.Money(*r.Balance))
	}
	if r.Settlement != "" {
		said = append(said, "later "+r.Settlement)
	}
	return strings.ReplaceAll(strings.Join(said, ", "), "_", " ")
}

// WriteText writes the report for people.
func (r Report) WriteText(to io.Writer) error {
	w := tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "%s\n\n", strings.TrimSpace(r.File.Title+"\n"+r.Caption()))
	for _, row := range r.Table() {
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	for _, run := range r.Runs {
		var details strings.Builder
		r.writeDetails(&details, run)
		if details.Len() > 0 {
			fmt.Fprintf(w, "\n%s\n%s", run.Policy, &details)
		}
	}
	if r.Err() == nil {
		fmt.Fprintln(w, "\nThe audit passed: the ATMs agree, and the books follow what customers were told.")
	}
	return w.Flush()
}

func (r Report) writeDetails(w io.Writer, run Run) {
	if len(r.Runs) <= maxDetailed {
		run.writeReceipts(w)
	}
	for _, c := range r.Checks(run) {
		verdict := "MISSED"
		if c.Met {
			verdict = "met"
		}
		fmt.Fprintf(w, "  %s\t%s is %s, and the target is at most %s\n", verdict, c.Total, c.Value, c.Bound)
	}
	for _, surprise := range run.Unexpected {
		fmt.Fprintf(w, "  Not as expected: %s.\n", surprise)
	}
	if text := strings.TrimSpace(run.Headline + " " + run.Explanation); text != "" {
		fmt.Fprintf(w, "  %s\n", text)
	}
	if run.Audit != Passed {
		fmt.Fprintf(w, "  The audit FAILED: %s.\n", run.Problem)
	}
}

func (run Run) writeReceipts(w io.Writer) {
	for _, receipt := range run.Receipts[:min(maxListed, len(run.Receipts))] {
		request := receipt.Kind
		if receipt.Amount != 0 {
			request += " of " + words.Money(receipt.Amount)
		}
		fmt.Fprintf(w, "  %s\t%s: %s\n", receipt.ATM, request, receipt.describe())
	}
	if more := len(run.Receipts) - maxListed; more > 0 {
		fmt.Fprintf(w, "  \tand %d more, which --json lists\n", more)
	}
}

// WriteCSV writes a line for each run, with all its totals as plain numbers.
func (r Report) WriteCSV(to io.Writer) error {
	lines := [][]string{{"policy", "seed", "met", "missed", "audit"}}
	for _, total := range (Totals{}).facts() {
		lines[0] = append(lines[0], total.name)
	}
	for _, run := range r.Runs {
		missed := strings.Join(run.Missed, " ")
		line := []string{asText(run.Policy), fmt.Sprint(r.Seed), strconv.FormatBool(run.Met), missed, run.Audit}
		for _, total := range run.Totals.facts() {
			line = append(line, plain(total.number))
		}
		lines = append(lines, line)
	}
	return csv.NewWriter(to).WriteAll(lines)
}

// asText keeps a spreadsheet from taking a cell for a formula.
func asText(cell string) string {
	if strings.IndexAny(strings.TrimSpace(cell), "=+-@") == 0 {
		return "'" + cell
	}
	return cell
}
