package words

import (
	"testing"
	"time"
)

func TestDuration(t *testing.T) {
	for text, want := range map[string]string{
		"420us": "0.4 ms", "9.96ms": "10 ms", "26.4ms": "26 ms", "999.7ms": "1.0 s", "59.99s": "1 min 0 s", "125s": "2 min 5 s",
	} {
		d, err := time.ParseDuration(text)
		if got := Duration(d); err != nil || got != want {
			t.Errorf("%s: got %q (%v), want %q", text, got, err, want)
		}
	}
}
