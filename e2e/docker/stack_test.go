package docker

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"calbank/e2e/internal/harness"
	"calbank/internal/api/client"
	"calbank/internal/drive"
)

// patience bounds each wait for a condition.
const patience = 45 * time.Second

var (
	atmNames = []string{"atm-1", "atm-2", "atm-3"}
	services = append([]string{"rti", "panel"}, atmNames...)
)

// stack is docker-compose.yml, run as a project of its own on free ports.
type stack struct {
	project string
	command []string // compose, up to its subcommand
	drive.Bank

	accounts int // opened so far
}

func startStack(t *testing.T) *stack {
	s := &stack{project: "calbanktest" + strings.ToLower(rand.Text()[:8]), Bank: drive.Bank{ATMs: atmNames, URLs: map[string]string{}}}
	s.command = append(findCompose(t), "--project-name", s.project)
	harness.ReserveNetwork(t)
	t.Chdir("../..")
	t.Setenv("BUILD_IMAGE", buildImage(t, s.project+"-build"))
	t.Chdir(windowsCheckout(t))
	s.choosePorts(t)

	t.Cleanup(func() {
		if t.Failed() {
			t.Log(s.compose(t, "logs", "--no-color", "--tail", "40"))
		}
		// Else only root could remove the copy.
		s.compose(t, "run", "--rm", "-T", "backups", "atm", "chown", strconv.Itoa(os.Getuid()), "/backups")
		s.compose(t, "--profile", "atm-4", "down", "--volumes", "--rmi", "local")
	})
	s.compose(t, "up", "--build", "--detach")
	s.Panel = client.New(s.URLs["panel"], s.signInToken(t))
	s.awaitReady(t)
	return s
}

// windowsCheckout copies the project with every line of text ended by CRLF, and returns the copy.
func windowsCheckout(t *testing.T) string {
	copied := t.TempDir()
	check(t, filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case slices.Contains([]string{".git", "bin", "dist", "calbank-data", "backups", "testdata"}, entry.Name()) && entry.IsDir():
			return fs.SkipDir
		case entry.IsDir():
			return os.MkdirAll(filepath.Join(copied, path), 0o755)
		}
		content, err := os.ReadFile(path)
		if !bytes.Contains(content, []byte{0}) {
			content = bytes.ReplaceAll(content, []byte("\n"), []byte("\r\n"))
		}
		return errors.Join(err, os.WriteFile(filepath.Join(copied, path), content, 0o644))
	}))
	return copied
}

// findCompose returns the command that runs Compose. Without one it skips the test, or fails it in CI.
func findCompose(t *testing.T) []string {
	if testing.Short() {
		t.Skip("skipped the Docker Compose test: -short is set")
	}
	missing := "no Docker engine answers"
	if exec.Command("docker", "info").Run() == nil {
		missing = "Compose is not installed"
		for _, command := range [][]string{{"docker", "compose"}, {"docker-compose"}} {
			if exec.Command(command[0], append(command[1:], "version")...).Run() == nil {
				return command
			}
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatalf("CI must run the Docker Compose test, but %s", missing)
	}
	t.Skipf("skipped the Docker Compose test: %s", missing)
	return nil
}

func (s *stack) choosePorts(t *testing.T) {
	for _, name := range append([]string{"panel", "atm-4"}, atmNames...) {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		check(t, err)
		defer listener.Close() // only once all are chosen, so that they differ
		_, port, _ := net.SplitHostPort(listener.Addr().String())
		t.Setenv(strings.ToUpper(strings.ReplaceAll(name, "-", "_"))+"_PORT", port)
		s.URLs[name] = "http://" + listener.Addr().String()
	}
}

func (s *stack) compose(t *testing.T, args ...string) string {
	t.Helper()
	return output(t, s.command[0], slices.Concat(s.command[1:], args)...)
}

func (s *stack) container(t *testing.T, service string) string {
	return output(t, "docker", "ps", "--all", "--quiet",
		"--filter", "label=com.docker.compose.project="+s.project, "--filter", "label=com.docker.compose.service="+service)
}

// docker runs a command whose last argument is a service's container.
func (s *stack) docker(t *testing.T, service string, args ...string) string {
	t.Helper()
	return output(t, "docker", append(args, s.container(t, service))...)
}

// linkNetwork carries the links between members and nothing else.
func (s *stack) linkNetwork() string { return s.project + "_default" }

// signInToken reads the operator's token from the link in the log, as a person would.
func (s *stack) signInToken(t *testing.T) (token string) {
	link := regexp.MustCompile(regexp.QuoteMeta(s.URLs["panel"]) + `/\S*token=(\w+)`)
	eventually(t, "the log shows the sign-in link", func(context.Context) error {
		match := link.FindStringSubmatch(s.compose(t, "logs", "--no-color", "panel"))
		if match == nil {
			return errors.New("no link")
		}
		token = match[1]
		return nil
	})
	return token
}

func (s *stack) awaitReady(t *testing.T) {
	t.Helper()
	eventually(t, "every node is up and ready", func(ctx context.Context) error {
		cluster, err := s.Panel.Cluster(ctx)
		for _, node := range cluster.Nodes {
			if !node.Up || node.NotReady != "" {
				return fmt.Errorf("%+v", node)
			}
		}
		return err
	})
}

func eventually(t *testing.T, what string, holds func(context.Context) error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	began := time.Now()
	for poll := time.Tick(100 * time.Millisecond); ; {
		// A connection to a container that has been replaced may hang rather than fail.
		attempt, cancel := context.WithTimeout(ctx, 5*time.Second)
		err := holds(attempt)
		cancel()
		if err == nil {
			t.Logf("%s: after %s", what, time.Since(began).Round(10*time.Millisecond))
			return
		}
		select {
		case <-poll:
		case <-ctx.Done():
			t.Fatalf("waited %s until %s: %v", patience, what, err)
		}
	}
}

// output runs a command and returns its standard output, trimmed.
func output(t *testing.T, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.Command(program, args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return strings.TrimSpace(string(out))
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
