package httpx

import (
	"bufio"
	"net/http"
	"time"
)

const (
	streamStall       = 30 * time.Second // for the client to take one buffer
	streamBufferBytes = 32 << 10
)

// Stream sends what write produces, for as long as the client keeps reading. If write fails midway it
// breaks the connection, so that part of an answer never passes for the whole.
func Stream(w http.ResponseWriter, write func(*bufio.Writer) error) error {
	body := &stream{w: w}
	out := bufio.NewWriterSize(body, streamBufferBytes)
	err := write(out)
	if err == nil {
		err = out.Flush()
	}
	if err != nil && body.begun {
		panic(http.ErrAbortHandler)
	}
	if err != nil {
		w.Header().Del("Content-Disposition") // A browser would save the error as the file.
	}
	return err
}

// Attach has a browser save the answer as a file. The name must need no quoting.
func Attach(w http.ResponseWriter, name, contentType string) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
}

type stream struct {
	w     http.ResponseWriter
	begun bool
}

func (s *stream) Write(data []byte) (int, error) {
	s.begun = true
	_ = http.NewResponseController(s.w).SetWriteDeadline(time.Now().Add(streamStall)) // Else the server's applies.
	return s.w.Write(data)
}
