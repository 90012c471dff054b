package theme

import (
	"embed"
	"math"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

func TestAssets(t *testing.T) {
	get := func(path, etag string) *httptest.ResponseRecorder {
		r, w := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
		r.Header.Set("If-None-Match", etag)
		Assets(embed.FS{}).ServeHTTP(w, r)
		return w
	}
	first := get(Prefix+"live.js", "")
	if first.Code != http.StatusOK || first.Header().Get("Content-Type") != "text/javascript; charset=utf-8" {
		t.Errorf("live.js: status %d, header %v", first.Code, first.Header())
	}
	if again := get(Prefix+"live.js", first.Header().Get("ETag")); again.Code != http.StatusNotModified {
		t.Errorf("revalidating: status %d", again.Code)
	}
	if folder := get(Prefix, ""); folder.Code != http.StatusNotFound {
		t.Errorf("the folder: status %d", folder.Code)
	}
}

// luminance is WCAG's relative luminance of a colour written rrggbb.
func luminance(hex string) float64 {
	sum := 0.0
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		value, _ := strconv.ParseUint(hex[2*i:2*i+2], 16, 8)
		if c := float64(value) / 255; c <= 0.04045 {
			sum += weight * c / 12.92
		} else {
			sum += weight * math.Pow((c+0.055)/1.055, 2.4)
		}
	}
	return sum
}

func TestContrast(t *testing.T) {
	css, err := shared.ReadFile("assets/theme.css")
	if err != nil {
		t.Fatal(err)
	}
	tokens := map[string][]string{}
	for _, m := range regexp.MustCompile(`--([\w-]+): light-dark\(#(\w{6}), #(\w{6})\)`).FindAllStringSubmatch(string(css), -1) {
		tokens[m[1]] = m[2:]
	}
	check := func(least float64, front, back string) {
		for i, scheme := range []string{"light", "dark"} {
			a, b := luminance(tokens[front][i])+0.05, luminance(tokens[back][i])+0.05
			if ratio := max(a, b) / min(a, b); ratio < least {
				t.Errorf("%s: --%s on --%s is %.2f:1, want %v:1", scheme, front, back, ratio, least)
			}
		}
	}
	tones := []string{"accent", "final", "provisional", "pending", "stale", "bad"}
	for _, surface := range []string{"bg", "surface", "surface-2"} {
		for _, text := range append(tones, "ink", "ink-2") {
			check(4.5, text, surface)
		}
		check(3, "focus", surface)
		check(3, "line-strong", surface)
	}
	for _, tone := range tones {
		check(4.5, tone, tone+"-soft")
		check(4.5, "ink", tone+"-soft")
	}
	check(4.5, "on-accent", "accent")
}

func TestEveryColourHasAFallback(t *testing.T) {
	sheets, _ := filepath.Glob("../*/assets/*.css")
	if len(sheets) < 2 {
		t.Fatalf("the style sheets are %v", sheets)
	}
	for _, name := range sheets {
		css, err := os.ReadFile(name)
		if err != nil {
			t.Fatal(err)
		}
		_, fallback, _ := strings.Cut(string(withLightFallback(css)), "(red, red)) {")
		if left := regexp.MustCompile(`light-dark\(.{0,40}`).FindString(fallback); left != "" || fallback == "" {
			t.Errorf("%s: no fallback for %q", name, left)
		}
	}
}

func TestSentence(t *testing.T) {
	for text, want := range map[string]string{"": "", "it is down": "It is down.", "It is down.": "It is down.", "atm-1 is down": "atm-1 is down."} {
		if got := Sentence(text); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
