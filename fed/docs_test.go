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

func freeAddresses(t *testing.T, n int) (addresses []string) {
	for range n {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		defer listener.Close()
		addresses = append(addresses, listener.Addr().String())
	}
	return addresses
}

func TestTheGuidesProgramRunsInEveryWay(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../docs/federation.md")
	must(t, err)
	source, binary := filepath.Join(t.TempDir(), "main.go"), filepath.Join(t.TempDir(), "heater")
	must(t, os.WriteFile(source, []byte(fenced(page, "go")), 0o600))
	if out, err := exec.CommandContext(t.Context(), "go", "build", "-o", binary, source).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	env := []string{"SECRET=" + rand.Text(), "MEMBERS=" + strings.Join(freeAddresses(t, 3), " ")}
	start := func(way string) (*exec.Cmd, *strings.Builder) {
		cmd, out := exec.CommandContext(t.Context(), binary, way), &strings.Builder{}
		cmd.Env, cmd.Stdout, cmd.Stderr = env, out, os.Stderr
		must(t, cmd.Start())
		return cmd, out
	}
	rti, _ := start("2")
	t.Cleanup(func() { _ = rti.Wait() }) // the test's context has killed it by then

	var checks []func()
	printed := fenced(page, "text")
	for way, want := range map[string]string{"alone": printed, "centralized": printed, "decentralized": printed, "0": printed, "1": ""} {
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
