package config

import (
	"os"
	"reflect"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"calbank/config/textfile"
)

// FuzzLoad checks that a refusal is one line, and that what is accepted means the same when written
// out again by the YAML library.
func FuzzLoad(f *testing.F) {
	example, err := os.ReadFile("examples/calbank.yaml")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(example, "CALBANK_ATM_1_HTTP_ALLOWED_HOSTS=a,b")
	f.Add([]byte(minimal), "CALBANK_SETTINGS_STAND_IN_LIMIT_CENTS=null")
	f.Add([]byte("\xff\xfeb\x00a\x00n\x00k\x00:\x00"), "")
	f.Add([]byte("atms: &a [{name: *a}, *a]"), "")

	f.Fuzz(func(t *testing.T, raw []byte, assignment string) {
		text, err := textfile.Decode(raw)
		if err != nil || strings.Contains(assignment, "\n") {
			return
		}
		first, err := parseText(string(text), assignment)
		if err != nil {
			if strings.Contains(err.Error(), "\n") {
				t.Fatalf("an error of several lines: %q", err)
			}
			return
		}
		written, err := yaml.Marshal(first)
		if err != nil {
			t.Fatal(err)
		}
		second, err := parseText(string(written))
		if err != nil {
			t.Fatalf("%v in\n%s", err, written)
		}
		if !reflect.DeepEqual(first.Settings, second.Settings) || !reflect.DeepEqual(first.MemberNames(), second.MemberNames()) {
			t.Fatalf("read %+v, then %+v", first, second)
		}
	})
}
