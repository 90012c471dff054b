package demo

import (
	"fmt"
	"strings"
	"testing"

	"calbank/internal/process"
)

func TestLinesOfSeveralProcessesDoNotMix(t *testing.T) {
	var out strings.Builder
	log := sharedLog{out: &out}
	first, second := log.source(), log.source()
	fmt.Fprint(first, "one\ntw")
	fmt.Fprint(second, "three\n")
	fmt.Fprint(first, "o\n")
	if got := out.String(); got != "one\nthree\ntwo\n" {
		t.Errorf("the log is %q", got)
	}
}

func TestAQuietLogKeepsErrorsAndPanics(t *testing.T) {
	for _, format := range []string{"text", "json"} {
		var out strings.Builder
		log := sharedLog{out: &out}
		log.quiet.Store(true)
		logger := process.LogFlags{LogFormat: format}.Logger(log.source(), "atm-1")
		logger.Info("link up")
		logger.Warn("link down")
		logger.Error("disk full")
		fmt.Fprintln(log.source(), "panic: oh")
		if got := out.String(); strings.Contains(got, "link") || !strings.Contains(got, "disk full") ||
			!strings.Contains(got, "panic") {
			t.Errorf("the %s log is %q", format, got)
		}
	}
}
