package harness

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

// Demo is a running `atm demo`.
type Demo struct {
	Bank
	Process *Process
	Dir     string
}

// Info is demo.json.
type Info struct {
	Panel         string `json:"panel"`
	OperatorToken string `json:"operator_token"`
	Nodes         []struct {
		Name      string `json:"name"`
		URL       string `json:"url"`
		StatusURL string `json:"status_url"`
		PID       int    `json:"pid"`
	} `json:"nodes"`
}

// StartDemo starts a new bank on free ports, and returns as soon as it has written demo.json.
func StartDemo(t testing.TB, flags ...string) *Demo {
	t.Helper()
	return StartDemoIn(t, t.TempDir(), flags...)
}

// StartDemoIn is StartDemo with a given data folder, whose bank it resumes if there is one.
func StartDemoIn(t testing.TB, dir string, flags ...string) *Demo {
	t.Helper()
	return StartDemoOf(t, testbin.ATM(t), dir, flags...)
}

// StartDemoOf is StartDemoIn with another build of the atm command.
func StartDemoOf(t testing.TB, executable, dir string, flags ...string) *Demo {
	t.Helper()
	stale, _ := readInfo(dir) // left by a demo that was killed
	args := append([]string{"demo", "--port", "0", "--data", dir}, flags...)
	d := &Demo{Bank: Bank{t: t, urls: map[string]string{}}, Process: Run(t, executable, args...), Dir: dir}
	var info Info
	Await(t, "the demo is up", func() (err error) {
		if !d.Process.Running() {
			t.Fatal("the demo has exited")
		}
		if info, err = readInfo(dir); err == nil && len(stale.Nodes) > 0 && stale.Nodes[0].PID == info.Nodes[0].PID {
			return os.ErrNotExist
		}
		return err
	})
	d.Panel = client.New(info.Panel, info.OperatorToken)
	for _, node := range info.Nodes {
		if node.Name != "rti" {
			d.ATMs, d.urls[node.Name] = append(d.ATMs, node.Name), node.URL
		}
	}
	return d
}

func readInfo(dir string) (info Info, err error) {
	text, err := os.ReadFile(filepath.Join(dir, "demo.json"))
	if err == nil {
		err = json.Unmarshal(text, &info)
	}
	return info, err
}

// Info reads demo.json as it is now.
func (d *Demo) Info() Info {
	d.t.Helper()
	info, err := readInfo(d.Dir)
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
