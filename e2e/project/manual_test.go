package project

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"calbank/e2e/internal/harness"
)

var (
	checkout = os.DirFS("../..")

	fence       = regexp.MustCompile("(?s)```.*?```")
	link        = regexp.MustCompile(`\]\(([^)#]*)#?([^)]*)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ ([^\r\n]*)`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
	testName    = regexp.MustCompile("`((?:Test|Fuzz|check|require)[A-Z]\\w*)`")
	function    = regexp.MustCompile(`(?m)^func (?:\([^)]*\) )?(\w+)`)
)

func read(t *testing.T, name string) string {
	t.Helper()
	text, err := fs.ReadFile(checkout, name)
	harness.Check(t, err)
	return string(text)
}

// manual returns each page by its path, without its blocks of code.
func manual(t *testing.T) map[string]string {
	t.Helper()
	names, err := fs.Glob(checkout, "docs/*.md")
	harness.Check(t, err)
	pages := map[string]string{}
	for _, name := range append(names, "README.md", "CHANGELOG.md") {
		pages[name] = fence.ReplaceAllString(read(t, name), "")
	}
	return pages
}

// anchors returns the names that GitHub gives to a page's headings.
func anchors(page string) (names []string) {
	for _, h := range heading.FindAllStringSubmatch(page, -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(h[1]), ""), " ", "-"))
	}
	return names
}

func TestTheManualsLinksResolve(t *testing.T) {
	pages := manual(t)
	for name, page := range pages {
		if strings.HasPrefix(name, "docs/") && !strings.Contains(pages["README.md"], "]("+name+")") {
			t.Errorf("the README does not list %s", name)
		}
		for _, l := range link.FindAllStringSubmatch(page, -1) {
			file, anchor, target := l[1], l[2], name
			if strings.Contains(file, "://") {
				continue
			}
			if file != "" {
				target = path.Join(path.Dir(name), file)
			}
			if _, err := fs.Stat(checkout, target); err != nil {
				t.Errorf("%s links to %s, which does not exist", name, target)
			} else if anchor != "" && !slices.Contains(anchors(pages[target]), anchor) {
				t.Errorf("%s links to %s, which has no heading #%s", name, target, anchor)
			}
		}
	}
}

func TestTheTestsThatTheManualNamesExist(t *testing.T) {
	declared := map[string]bool{}
	harness.Check(t, fs.WalkDir(checkout, ".", func(name string, _ fs.DirEntry, err error) error {
		if err == nil && strings.HasSuffix(name, ".go") {
			for _, f := range function.FindAllStringSubmatch(read(t, name), -1) {
				declared[f[1]] = true
			}
		}
		return err
	}))
	for name, page := range manual(t) {
		for _, test := range testName.FindAllStringSubmatch(page, -1) {
			if !declared[test[1]] {
				t.Errorf("%s names %s, which does not exist", name, test[1])
			}
		}
	}
}
