package commands

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"calbank/e2e/internal/harness"
	"calbank/internal/testbin"
)

// succeeds runs a command to its end and returns its output.
func succeeds(t *testing.T, program string, args ...string) string {
	t.Helper()
	p := harness.Run(t, program, args...)
	if status := p.Wait(); status != 0 {
		t.Fatalf("%s %q exited with %d:\n%s", program, args, status, p.Output())
	}
	return p.Output()
}

// refuses requires a command to fail with one line that holds cause.
func refuses(t *testing.T, cause, program string, args ...string) {
	t.Helper()
	p := harness.Run(t, program, args...)
	if status, said := p.Wait(), p.Output(); status <= 0 || strings.Count(said, "\n") != 1 || !strings.Contains(said, cause) {
		t.Errorf("%q exited with %d and said %q, want one line with %q", args, status, said, cause)
	}
}

func writeFile(t *testing.T, name, content string) string {
	path := filepath.Join(t.TempDir(), name)
	harness.Check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestEveryCommandHasExamples(t *testing.T) {
	atm := testbin.ATM(t)
	_, list, _ := strings.Cut(succeeds(t, atm), "Commands:")
	listed := regexp.MustCompile(`(?m)^  (\w+) `).FindAllStringSubmatch(list, -1)
	if len(listed) < 6 {
		t.Fatalf("the commands are\n%s", list)
	}
	for _, match := range listed {
		if help := succeeds(t, atm, match[1], "--help"); !regexp.MustCompile(`(?s)Examples?:.* atm ` + match[1]).MatchString(help) {
			t.Errorf("atm %s --help has no example:\n%s", match[1], help)
		}
	}
	if help := succeeds(t, testbin.RTI(t), "--help"); !strings.Contains(help, "rti --config calbank.yaml") {
		t.Errorf("rti --help has no example:\n%s", help)
	}
}

func TestVersion(t *testing.T) {
	for _, program := range []string{testbin.ATM(t), testbin.RTI(t)} {
		if got := succeeds(t, program, "--version"); !regexp.MustCompile(`^calbank \S+ \(go.*\)\n$`).MatchString(got) {
			t.Errorf("%s --version = %q", program, got)
		}
	}
}

func TestMistakesGetOneLine(t *testing.T) {
	atm := testbin.ATM(t)
	good := harness.NewPlan(t, 2).Write(t)
	bad := writeFile(t, "bad.yaml", "settings:\n  mode: consistency-first\n  max_wait: 5\n")
	example, err := os.ReadFile("../../config/examples/calbank.yaml")
	harness.Check(t, err)
	noSecrets := writeFile(t, "calbank.yaml", string(example))

	for cause, args := range map[string][]string{
		`did you mean "demo"`:                 {"dem"},
		"--atms must be 2 to 16, not 0":       {"demo", "--atms", "0"},
		"--atms must be 2 to 16, not 17":      {"demo", "--atms", "17"},
		"the port must be 0 to 65532":         {"demo", "--port", "65533"},
		"bad.yaml: line 3: settings: unknown": {"demo", "--port", "0", "--config", bad},
		"but the configuration lists 2":       {"demo", "--port", "0", "--config", good, "--atms", "3"},
		"cannot read absent.yaml":             {"panel", "--config", "absent.yaml"},
		"the configuration has atm-1, atm-2":  {"serve", "--config", good, "--name", "atm-3"},
		"operator.token does not exist":       {"serve", "--config", noSecrets, "--name", "atm-1"},
		"name 2 to 16 hosts":                  {"init", "localhost"},
		"is not a host":                       {"init", "localhost", "http://localhost"},
		"give --data, or both":                {"backup", "x"},
		"no such file":                        {"backup", "--data", "absent", "-"},
		"not a database":                      {"restore", "--data", "d", bad},
		"the database is empty":               {"restore", "--data", "d", "-"},
		"connection refused":                  {"probe", "http://" + harness.FreeAddress(t)},
		"started only by `atm demo`":          {"node", "atm-1"},
	} {
		refuses(t, cause, atm, args...)
	}
	refuses(t, "--config", testbin.RTI(t))
}
