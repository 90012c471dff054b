package textfile

import (
	"reflect"
	"strings"
	"testing"
)

type sample struct {
	Name  string  `yaml:"name"`
	Count int64   `yaml:"count"`
	Wait  float64 `yaml:"wait_ms"`
	Open  *bool   `yaml:"open"`
	Items []item  `yaml:"items"`
}

type item struct {
	ID    string `yaml:"id"`
	Items []item `yaml:"items"`
}

func TestDecodeYAML(t *testing.T) {
	want := sample{Name: "0100", Count: 100, Wait: 7, Open: new(false), Items: []item{{ID: "a"}, {ID: "a"}}}
	for _, text := range []string{
		"name: 0100\ncount: 0100\nopen: No\nitems: [&a {id: a}, *a]\n",
		"---\nname: ' 0100 '\ncount: '100'\nopen: false\nitems:\n- id: a\n- id: a\n---\n",
		"{\n\t\"name\": \"0100\",\n\t\"count\": 100,\n\t\"open\": false,\n\t\"items\": [{\"id\":\"a\"}, {\"id\":\"a\"}]\n}\n",
		"// a note\n{\"name\": \"0100\", // it's \"text\"\n\t/* two\nlines */ \"count\": 100// more\n, \"open\": false,\n" +
			"\"items\": [{\"id\":\"a\"}, {\"id\":\"a\"}, // {\"id\":\"b\"}\n]}\n",
	} {
		got := sample{Wait: 7}
		if _, err := DecodeYAML("f", []byte(text), &got); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestSlashesInAValueAreNoComment(t *testing.T) {
	for _, text := range []string{`{"name": "http://a/*b*/"} // c`, "name: http://a/*b*/", "{name: http://a/*b*/\n}"} {
		var got sample
		if _, err := DecodeYAML("f", []byte(text), &got); err != nil || got.Name != "http://a/*b*/" {
			t.Errorf("%q: got %+v, %v", text, got, err)
		}
	}
}

func TestEveryEscapeOfJSONIsRead(t *testing.T) {
	for text, want := range map[string]string{
		`{"name": "http:\/\/a\/"}`:      "http://a/",
		`{"n\u0061me": "\ud83c\udfe7"}`: "🏧",
		`{"name":"a\\/b"}`:              `a\/b`,
		`{"name": "null"}`:              "null",
	} {
		var got sample
		if _, err := DecodeYAML("f", []byte(text), &got); err != nil || got.Name != want {
			t.Errorf("%s: got %+v, %v", text, got, err)
		}
	}
}

func TestRefusedYAML(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing\n":                  "f: the file is empty",
		"name: a\nWait: 1":             `f: line 2: unknown key "Wait": did you mean wait_ms?`,
		"items:\n- id: a\n- colour: b": `f: line 3: items[1]: unknown key "colour": the keys here are id, items`,
		"name: a\nname: b":             "f: line 2: name: already given on line 1",
		"count: 1.5":                   "f: line 1: count: want a whole number",
		"count: 99999999999999999999":  "is too large",
		"wait_ms: .nan":                "f: line 1: wait_ms: want a number",
		"wait_ms: 1e999":               "is too large",
		"wait_ms:":                     "f: line 1: wait_ms: needs a value",
		"open:":                        "f: line 1: open: needs a value",
		"open: maybe":                  "f: line 1: open: want true or false",
		"name: [a]":                    "f: line 1: name: want a single value, not a list",
		"items: a":                     "f: line 1: items: want a list",
		"name:a":                       "f: line 1: want `key: value` lines",
		"items:\n\t- id: a":            "f: line 2: indented with a tab",
		"name: a\ncount: 'b":           "f: line 2:",
		"name: a\n---\nname: b":        "f: line 2: a second document",
		"items: &a [{items: *a}]":      "nested more than",
		"```yaml\nname: a\n```":        "f: line 1: a Markdown fence",
		"name: a: b":                   "f: line 1: mapping values",
		"name: a\n\x1a":                "f: line 2: holds a control character",
		"name:\u00a0a\ncount: 1":       "f: line 1: holds a no-break space",
		"// note\nname: a":             "f: line 1: a comment in YAML begins with #",
		"/*\n*/ {\"count\": 1.5}":      "f: line 2: count: want a whole number",
		"<<: {name: a}":                "merge keys",
	} {
		if _, err := DecodeYAML("f", []byte(text), new(sample)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %.200v, want an error with %q", text, err, want)
		}
	}
}

func TestAliasesCannotMultiplyWithoutLimit(t *testing.T) {
	text := "items:\n- &a {id: x}\n"
	for name := 'b'; name <= 'j'; name++ {
		text += "- &" + string(name) + " {items: [" + strings.Repeat("*"+string(name-1)+",", 9) + "]}\n"
	}
	if _, err := DecodeYAML("f", []byte(text), new(sample)); err == nil || !strings.Contains(err.Error(), "values") {
		t.Errorf("got %v, want the limit on values", err)
	}
}

func TestErrorfFindsTheNearestLine(t *testing.T) {
	doc, err := DecodeYAML("f", []byte("name: a\nitems:\n- id: b\n"), new(sample))
	if err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{
		"items[0].id":    "f: line 3: items[0].id: bad",
		"items[0].items": "f: line 3: items[0].items: bad",
		"items[4]":       "f: line 2: items[4]: bad",
		"count":          "f: count: bad",
	} {
		if got := doc.Errorf(path, "bad").Error(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestKeysOfTheWritersOwn(t *testing.T) {
	var file struct {
		Ordered Pairs[int]     `yaml:"ordered"`
		Loose   map[string]int `yaml:"loose"`
	}
	if _, err := DecodeYAML("f", []byte("ordered: {b: 1, a: 2}\nloose: {c: 3}"), &file); err != nil {
		t.Fatal(err)
	}
	if len(file.Ordered) != 2 || file.Ordered[0] != (Pair[int]{"b", 1}) || file.Ordered[1] != (Pair[int]{"a", 2}) || file.Loose["c"] != 3 {
		t.Errorf("got %+v", file)
	}
	_, err := DecodeYAML("f", []byte("ordered:\n  a: 1\n  a: 2"), &file)
	if want := "f: line 3: ordered.a: already given on line 2"; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}
