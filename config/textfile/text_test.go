package textfile

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestDecode(t *testing.T) {
	const want = "a: é\nb\n"
	for name, raw := range map[string]string{
		"plain":             want,
		"UTF-8 with a mark": "\xef\xbb\xbf" + want,
		"CRLF":              "a: é\r\nb\r\n",
		"CR":                "a: é\rb\r",
		"UTF-16LE":          "\xff\xfea\x00:\x00 \x00\xe9\x00\r\x00\n\x00b\x00\n\x00",
		"UTF-16BE":          "\xfe\xff\x00a\x00:\x00 \x00\xe9\x00\n\x00b\x00\n",
	} {
		if got, err := Decode([]byte(raw)); err != nil || string(got) != want {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestRefusedText(t *testing.T) {
	for want, raw := range map[string]string{
		"f: line 2 is not UTF-8":               "a\ncaf\xe9\n",
		"f: line 1 is not UTF-8":               "\xff\xfe\x00\x00a\x00\x00\x00", // UTF-32
		"f: larger than the limit of 1024 KiB": strings.Repeat("a", MaxSize+1),
	} {
		if _, err := ReadFrom("f", strings.NewReader(raw)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestReadNamesTheFileOnce(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{dir, filepath.Join(dir, "absent")} {
		if _, err := Read(path); err == nil || strings.Count(err.Error(), path) != 1 {
			t.Errorf("Read(%s) = %v", path, err)
		}
	}
}
