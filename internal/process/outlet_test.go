package process

import (
	"bufio"
	"encoding/json"
	"io"
	"strings"
	"testing"
)

func TestAStalledReaderCostsLinesAndIsToldHowMany(t *testing.T) {
	reader, writer := io.Pipe()
	outlet := NewOutlet(writer)
	log := LogFlags{LogFormat: "json"}.Logger(outlet, "atm-1")
	const lines = 3000
	for range lines {
		log.Info(strings.Repeat("x", 1000))
	}
	outlet.Flush() // It returns, though nothing reads.

	read, dropped := 0, 0
	for scanner := bufio.NewScanner(reader); read+dropped < lines && scanner.Scan(); {
		var line struct{ Lines int }
		if err := json.Unmarshal(scanner.Bytes(), &line); err != nil {
			t.Fatalf("%v in %.80s", err, scanner.Text())
		}
		if dropped += line.Lines; line.Lines == 0 {
			read++
		}
	}
	if read+dropped != lines || read < 900 || dropped == 0 {
		t.Errorf("of %d lines, %d were read and %d reported as dropped", lines, read, dropped)
	}
}
