package atmapi

import (
	"bufio"
	"net/http"
	"time"

	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

const (
	maxExports         = 32 // journals and CSV statements being sent at once
	maxExportsPerOwner = 8
	exportStall        = 30 * time.Second // for the client to take one buffer
	exportBufferBytes  = 32 << 10
)

// exports bounds the answers whose length grows with the journal.
type exports struct{ *httpx.Quota }

func newExports() *exports { return &exports{httpx.NewQuota(maxExports, maxExportsPerOwner)} }

// run streams what write produces. If that fails midway it breaks the connection, so that a partial
// export never passes for a whole one.
func (e *exports) run(w http.ResponseWriter, owner string, write func(*bufio.Writer) error) error {
	if e.Take(owner) != nil {
		return api.Errorf(http.StatusServiceUnavailable,
			"too many exports are running: the limit is %d, and %d for one account", maxExports, maxExportsPerOwner)
	}
	defer e.Release(owner)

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
