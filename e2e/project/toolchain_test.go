package project

import (
	"os"
	"regexp"
	"testing"

	"calbank/e2e/internal/harness"
)

// The official images never fetch a toolchain, so a go line with a later patch fails in an older one.
func TestAnyImageOfTheNamedGoCanBuild(t *testing.T) {
	find := func(file, pattern string) string {
		text, err := os.ReadFile("../../" + file)
		harness.Check(t, err)
		match := regexp.MustCompile(pattern).FindSubmatch(text)
		if match == nil {
			t.Fatalf("%s has no %s", file, pattern)
		}
		return string(match[1])
	}
	if needed, image := find("go.mod", `(?m)^go (\S+)`), find("Dockerfile", `golang:(\S+)`); needed != image+".0" {
		t.Errorf("go.mod needs Go %s, which golang:%s may not have", needed, image)
	}
}
