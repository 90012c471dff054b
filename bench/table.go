package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"time"
)

// line is one target, and how it went, or a figure that has no target.
type line struct {
	row, what, target, measured string
	met                         bool
}

func (l line) verdict() string {
	switch {
	case l.target == "":
		return ""
	case l.met:
		return "met"
	}
	return "**missed**"
}

// summary says which rows miss a target.
func summary(lines []line) string {
	var missed []string
	for _, l := range lines {
		if l.target != "" && !l.met {
			missed = append(missed, "`"+l.row+"`")
		}
	}
	if missed == nil {
		return "Every target is met."
	}
	return "Targets are missed in " + strings.Join(slices.Compact(missed), ", ") + "."
}

// table lays lines out as Markdown.
func table(lines []line) string {
	var text strings.Builder
	text.WriteString("| row | what | target | measured | |\n|---|---|---|---|---|\n")
	for _, l := range lines {
		fmt.Fprintf(&text, "| `%s` | %s | %s | %s | %s |\n", l.row, l.what, l.target, l.measured, l.verdict())
	}
	return text.String()
}

const (
	beginResults = "<!-- results: written by make bench-docs -->\n"
	endResults   = "<!-- end of results -->"
)

// replaceResults puts results between the two marks in a file.
func replaceResults(path, results string) error {
	old, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	head, rest, _ := strings.Cut(string(old), beginResults)
	_, tail, found := strings.Cut(rest, endResults)
	if !found {
		return fmt.Errorf("%s lacks the lines %q and %q", path, beginResults, endResults)
	}
	return os.WriteFile(path, []byte(head+beginResults+results+"\n"+endResults+tail), 0o644)
}

func ms(d time.Duration) string {
	millis := float64(d) / float64(time.Millisecond)
	if millis < 10 {
		return fmt.Sprintf("%.2f ms", millis)
	}
	if millis < 100 {
		return fmt.Sprintf("%.1f ms", millis)
	}
	return fmt.Sprintf("%.0f ms", millis)
}

func micros(d time.Duration) string { return fmt.Sprintf("%d µs", d.Microseconds()) }

func mebibytes(n int64) string { return fmt.Sprintf("%.1f MiB", float64(n)/(1<<20)) }

func each[T any](values []T, format func(T) string) string {
	var texts []string
	for _, v := range values {
		texts = append(texts, format(v))
	}
	return strings.Join(texts, ", ")
}

func ratio[T ~int64 | ~float64](a, b T) float64 { return float64(a) / float64(b) }
