package demo

import (
	"bytes"
	"io"
	"regexp"
	"sync"
	"sync/atomic"
)

// maxLine bounds what is kept of a line while waiting for its end.
const maxLine = 64 << 10

var routine = regexp.MustCompile(`^(time=\S+ level=|\{"time":"[^"]+","level":")(INFO|WARN)`)

// sharedLog merges the logs of a cluster's processes, a whole line at a time.
type sharedLog struct {
	// quiet drops routine lines. Every link comes up at the start and goes down at the end, and with 16
	// ATMs that is hundreds of lines.
	quiet atomic.Bool

	mu  sync.Mutex
	out io.Writer
}

// source returns a writer for one process.
func (l *sharedLog) source() io.Writer { return &logSource{log: l} }

func (l *sharedLog) write(line []byte) {
	if l.quiet.Load() && routine.Match(line) {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	_, _ = l.out.Write(line) // a broken log must not stop the bank
}

type logSource struct {
	log     *sharedLog
	partial []byte
}

func (s *logSource) Write(text []byte) (int, error) {
	for line := range bytes.Lines(text) {
		s.partial = append(s.partial, line...)
		if line[len(line)-1] == '\n' || len(s.partial) > maxLine {
			s.log.write(s.partial)
			s.partial = s.partial[:0]
		}
	}
	return len(text), nil
}
