package fed_test

import (
	"crypto/rand"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// fenced joins a page's code blocks in one language.
func fenced(page []byte, language string) (code string) {
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllSubmatch(page, -1) {
		code += string(block[1])
	}
	return code
}

func freeAddresses(n int) (addresses []string) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		if err != nil {
			panic(err)
		}
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses
}

func TestTheGuidesProgramRunsInEveryWay(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../docs/federation.md")
	must(t, err)
	dir := t.TempDir()
	binary := filepath.Join(dir, "heater")
	must(t, os.WriteFile(filepath.Join(dir, "main.go"), []byte(fenced(page, "go")), 0o600))
	calbank, err := filepath.Abs("..")
	must(t, err)
	// With the project's sums, -mod=mod does what the guide's "go mod tidy" does, and needs no network.
	sums, err := os.ReadFile("../go.sum")
	must(t, err)
	must(t, os.WriteFile(filepath.Join(dir, "go.sum"), sums, 0o600))
	for _, args := range [][]string{
		{"mod", "init", "heater"},
		{"mod", "edit", "-require", "calbank@v0.0.0", "-replace", "calbank=" + calbank},
		{"build", "-mod=mod"},
	} {
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("go %v: %v\n%s", args, err, out)
		}
	}
	env := []string{"SECRET=" + rand.Text(), "MEMBERS=" + strings.Join(freeAddresses(3), " ")}
	start := func(way string) (*exec.Cmd, *strings.Builder) {
		cmd, out := exec.CommandContext(t.Context(), binary, way), &strings.Builder{}
		cmd.Env, cmd.Stdout, cmd.Stderr = env, out, os.Stderr
		must(t, cmd.Start())
		return cmd, out
	}
	rti, _ := start("rti")
	t.Cleanup(func() { _ = rti.Wait() }) // the test's context has killed it by then

	var checks []func()
	printed := fenced(page, "text")
	for way, want := range map[string]string{"alone": printed, "centralized": printed, "decentralized": printed, "simulated": printed, "room": printed, "thermostat": ""} {
		cmd, out := start(way)
		checks = append(checks, func() {
			if err := cmd.Wait(); err != nil || out.String() != want {
				t.Errorf("%s printed %q, want %q; error %v", way, out, want, err)
			}
		})
	}
	for _, check := range checks {
		check()
	}
}
