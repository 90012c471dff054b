package bench

import (
	"io"
	"os"
	"strings"
	"testing"
	"time"

	"calbank/config"
	"calbank/internal/drive"
	"calbank/internal/testbin"
)

func small() Options {
	return Options{
		Options: drive.Options{ATMs: 2}, Over: drive.HTTP,
		Clients: 4, Accounts: 2, Duration: 300 * time.Millisecond, Mode: config.ConsistencyFirst,
	}
}

func TestBadOptionsNameTheirFlag(t *testing.T) {
	for want, edit := range map[string]func(*Options){
		"--atms: want 2 to 16, not 1":        func(o *Options) { o.ATMs = 1 },
		"--clients: want 1 to 1024, not 0":   func(o *Options) { o.Clients = 0 },
		"no more than --clients (4), not 5":  func(o *Options) { o.Accounts = 5 },
		"--duration: want more than 0":       func(o *Options) { o.Duration = 0 },
		"--latency: want 0 to 10s, not -1ms": func(o *Options) { o.Latency = -time.Millisecond },
		"--over: want http or socket":        func(o *Options) { o.Over = "grpc" },
		"--mode: want consistency-first or":  func(o *Options) { o.Mode = "fast" },
	} {
		o := small()
		edit(&o)
		if _, err := Run(t.Context(), o, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got error %v, want %q", err, want)
		}
	}
}

func TestRunAuditsEveryAnswerAndLeavesNothing(t *testing.T) {
	for _, over := range []drive.Transport{drive.HTTP, drive.Socket} {
		t.Run(string(over), func(t *testing.T) { requireAnAuditedRun(t, over) })
	}
}

func requireAnAuditedRun(t *testing.T, over drive.Transport) {
	o := small()
	o.Over = over
	o.Executable, o.TempDir, o.Latency = testbin.ATM(t), t.TempDir(), time.Millisecond
	report, err := Run(t.Context(), o, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	opened := len(config.DemoAccounts()) + o.Accounts
	if report.Answers == 0 || report.Audited != opened+report.Answers || report.Provisional != 0 || report.Declined != 0 {
		t.Errorf("got\n%s", report)
	}
	if left, err := os.ReadDir(o.TempDir); err != nil || len(left) > 0 {
		t.Errorf("left behind %v (error %v)", left, err)
	}
}
