package project

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"calbank/e2e/internal/harness"
)

var (
	layerRow = regexp.MustCompile("(?m)^\\| `([\\w/]+)` \\|.*\\|(.*)\\|\r?$")
	quoted   = regexp.MustCompile("`([\\w/.]+)`")
)

func TestTheLinterHoldsTheManualsTableOfLayers(t *testing.T) {
	var linter struct {
		Linters struct {
			Settings struct {
				Depguard struct {
					Rules map[string]struct{ Allow []string }
				}
			}
		}
	}
	text, err := os.ReadFile("../../.golangci.yml")
	harness.Check(t, err)
	harness.Check(t, yaml.Unmarshal(text, &linter))
	rules := linter.Linters.Settings.Depguard.Rules
	delete(rules, "no layer")

	manual, err := os.ReadFile("../../docs/architecture.md")
	harness.Check(t, err)
	_, table, _ := strings.Cut(string(manual), "| layer | job | may import |")
	table, _, _ = strings.Cut(table, "\n#")
	for _, row := range layerRow.FindAllStringSubmatch(table, -1) {
		layer := row[1]
		var listed, allowed []string
		for _, name := range quoted.FindAllStringSubmatch(row[2], -1) {
			listed = append(listed, name[1])
		}
		for _, entry := range rules[layer].Allow {
			if name, ours := strings.CutPrefix(strings.TrimSuffix(entry, "$"), "calbank/"); ours && name != layer && !strings.Contains(name, "/internal/") {
				allowed = append(allowed, name)
			}
		}
		if _, found := rules[layer]; !found || !slices.Equal(listed, allowed) {
			t.Errorf("the manual lets %s import %q, and the linter %q", layer, listed, allowed)
		}
		delete(rules, layer)
		for _, name := range listed {
			if _, below := rules[name]; !below {
				t.Errorf("%s imports %s, which is not below it", layer, name)
			}
		}
	}
	for layer := range rules {
		t.Errorf("the manual lacks the layer %s", layer)
	}
}
