package process

import (
	"bytes"
	"io"
	"log/slog"
	"os"
	"sync"
	"time"
)

const (
	maxQueuedBytes = 1 << 20
	// flushPatience is how long an exit waits for a write that its reader does not take.
	flushPatience = 500 * time.Millisecond
)

// A server's two streams. Whatever reads them may stall or go away, and the server carries on. A command
// whose output is its result, such as a backup, writes to os.Stdout instead.
var (
	Stdout = NewOutlet(os.Stdout)
	Stderr = NewOutlet(os.Stderr)
)

// Outlet is a writer that never blocks and never fails. It queues up to 1 MiB for its reader, drops whole
// writes past that, and says how many once the reader is back.
type Outlet struct {
	out io.Writer

	mu      sync.Mutex
	queue   []byte
	dropped int
	json    bool          // the dropped lines were JSON, so the notice must be too
	began   time.Time     // the write in progress
	drained chan struct{} // closed when all is written; nil while it is
}

// NewOutlet returns an Outlet to out.
func NewOutlet(out io.Writer) *Outlet { return &Outlet{out: out} }

func (o *Outlet) Write(text []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.dropped > 0 || len(o.queue)+len(text) > maxQueuedBytes {
		o.dropped++
		o.json = bytes.HasPrefix(text, []byte("{"))
	} else {
		o.queue = append(o.queue, text...)
	}
	if o.drained == nil {
		o.drained, o.began = make(chan struct{}), time.Now()
		go o.drain()
	}
	return len(text), nil
}

func (o *Outlet) drain() {
	for text := o.next(); text != nil; text = o.next() {
		_, _ = o.out.Write(text) // there is nowhere left to report a failure
	}
}

func (o *Outlet) next() []byte {
	o.mu.Lock()
	defer o.mu.Unlock()
	text := bytes.NewBuffer(o.queue)
	if o.dropped > 0 {
		slog.New(newHandler(text, o.json, slog.LevelWarn)).Warn("lines were dropped while nothing read this log", "lines", o.dropped)
	}
	o.queue, o.dropped, o.began = nil, 0, time.Now()
	if text.Len() == 0 {
		close(o.drained)
		o.drained = nil
		return nil
	}
	return text.Bytes()
}

// Flush waits until all is written, unless the reader has stalled.
func (o *Outlet) Flush() {
	o.mu.Lock()
	drained, began := o.drained, o.began
	o.mu.Unlock()
	if drained == nil {
		return
	}
	select {
	case <-drained:
	case <-time.After(flushPatience - time.Since(began)):
	}
}
