package atmapi

import (
	"bufio"
	"net/http"
	"sync"
	"time"

	"calbank/internal/api"
)

const (
	maxExports         = 32 // journals and CSV statements being sent at once
	maxExportsPerOwner = 8
	exportStall        = 30 * time.Second // for the client to take one buffer
	exportBufferBytes  = 32 << 10
)

// exports bounds the answers whose length grows with the journal.
type exports struct {
	mu     sync.Mutex
	total  int
	owners map[string]int
}

func newExports() *exports { return &exports{owners: map[string]int{}} }

// run streams what write produces. If that fails midway it breaks the connection, so that a partial
// export never passes for a whole one.
func (e *exports) run(w http.ResponseWriter, owner string, write func(*bufio.Writer) error) error {
	if !e.admit(owner) {
		return api.Errorf(http.StatusServiceUnavailable,
			"too many exports are running: the limit is %d, and %d for one account", maxExports, maxExportsPerOwner)
	}
	defer e.leave(owner)

	body := &stream{w: w}
	out := bufio.NewWriterSize(body, exportBufferBytes)
	err := write(out)
	if err == nil {
		err = out.Flush()
	}
	if err != nil && body.begun {
		panic(http.ErrAbortHandler)
	}
	return err
}

func (e *exports) admit(owner string) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.total >= maxExports || e.owners[owner] >= maxExportsPerOwner {
		return false
	}
	e.total++
	e.owners[owner]++
	return true
}

func (e *exports) leave(owner string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.total--
	if e.owners[owner]--; e.owners[owner] == 0 {
		delete(e.owners, owner)
	}
}

// stream lets an answer take any time for as long as the client keeps reading.
type stream struct {
	w     http.ResponseWriter
	begun bool
}

func (s *stream) Write(data []byte) (int, error) {
	s.begun = true
	_ = http.NewResponseController(s.w).SetWriteDeadline(time.Now().Add(exportStall)) // Else the server's applies.
	return s.w.Write(data)
}
