package harness

import (
	"testing"

	"calbank/internal/api"
	"calbank/internal/drive"
	"calbank/internal/testbin"
)

// Demo is a running `atm demo`.
type Demo struct {
	Bank
	Process *Process
	Dir     string
}

// StartDemo starts a new bank on free ports, and returns as soon as it has written demo.json.
func StartDemo(t testing.TB, flags ...string) *Demo {
	t.Helper()
	return StartDemoIn(t, t.TempDir(), flags...)
}

// StartDemoIn is StartDemo with a given data folder, whose bank it resumes if there is one.
func StartDemoIn(t testing.TB, dir string, flags ...string) *Demo {
	t.Helper()
	stale, _ := api.ReadDemo(dir)
	process := Run(t, testbin.ATM(t), drive.DemoArgs(dir, flags...)...)
	bank, err := drive.AwaitDemo(t.Context(), dir, stale, process.exited)
	Check(t, err)
	return &Demo{Bank: Bank{bank, t}, Process: process, Dir: dir}
}

// Info reads demo.json as it is now.
func (d *Demo) Info() api.Demo {
	d.t.Helper()
	info, err := api.ReadDemo(d.Dir)
	Check(d.t, err)
	return info
}

// Kill ends nodes with SIGKILL, through the panel.
func (d *Demo) Kill(names ...string) {
	d.t.Helper()
	for _, name := range names {
		Check(d.t, d.Panel.Kill(d.t.Context(), name))
	}
}

// Start starts nodes again, through the panel.
func (d *Demo) Start(names ...string) {
	d.t.Helper()
	for _, name := range names {
		Check(d.t, d.Panel.Start(d.t.Context(), name))
	}
}
