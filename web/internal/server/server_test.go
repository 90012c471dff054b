package server

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	limit = 8
	// patience is under readTimeout, so that no test passes because a slow client has timed out.
	patience = 10 * time.Second
)

// fixture serves /wait, which answers once release is closed; /flood, which never ends; and /echo and /healthz.
type fixture struct {
	t       *testing.T
	address string
	waiting chan struct{}
	release chan struct{}
}

func start(t *testing.T) fixture {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	f := fixture{t, listener.Addr().String(), make(chan struct{}, limit), make(chan struct{})}
	s := Server{
		MaxConnections: limit, Handler: http.HandlerFunc(f.serve), Stopping: func() {}, Log: slog.New(slog.DiscardHandler),
		Urgent: func(r *http.Request) bool { return r.URL.Path == "/healthz" },
	}
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- s.Serve(ctx, listener) }()
	t.Cleanup(func() {
		cancel()
		if err := <-ended; err != nil {
			t.Error(err)
		}
	})
	return f
}

func (f fixture) serve(w http.ResponseWriter, r *http.Request) {
	switch r.URL.Path {
	case "/wait":
		f.waiting <- struct{}{}
		select {
		case <-f.release:
		case <-r.Context().Done():
		}
	case "/flood":
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 1<<20))
		}
	default:
		body, err := io.ReadAll(r.Body)
		fmt.Fprint(w, len(body), " ", err)
	}
}

func (f fixture) send(text string) net.Conn {
	f.t.Helper()
	conn, err := net.Dial("tcp", f.address)
	if err == nil {
		f.t.Cleanup(func() { conn.Close() })
		_, err = io.WriteString(conn, text)
	}
	if err != nil {
		f.t.Fatal(err)
	}
	return conn
}

func (f fixture) want(conn net.Conn, status int, text string) {
	f.t.Helper()
	_ = conn.SetReadDeadline(time.Now().Add(patience))
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		f.t.Fatal(err)
	}
	defer response.Body.Close()
	if body, _ := io.ReadAll(response.Body); response.StatusCode != status || !strings.Contains(string(body), text) {
		f.t.Errorf("got %d %s, want %d with %q", response.StatusCode, body, status, text)
	}
}

func get(path string) string { return "GET " + path + " HTTP/1.1\r\nHost: x\r\n\r\n" }

const post = "POST /echo HTTP/1.1\r\nHost: x\r\n"

func TestSlowClientsMakeRoomAndWaitingOnesStay(t *testing.T) {
	for name, text := range map[string]string{
		"silent":        "",
		"idle":          get("/healthz"),
		"slow headers":  "GET / HTTP/1.1\r\nHo",
		"slow body":     post + "Content-Length: 10\r\n\r\n12",
		"slow big body": post + "Content-Length: 100000\r\n\r\n12",
		"slow chunks":   post + "Transfer-Encoding: chunked\r\n\r\n2\r\n12\r\n",
		"not reading":   get("/flood"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := start(t)
			customer := f.send(get("/wait"))
			<-f.waiting
			for range 3 * limit {
				f.send(text)
			}
			f.want(f.send(get("/healthz")), http.StatusOK, "")
			close(f.release)
			f.want(customer, http.StatusOK, "")
		})
	}
}

func TestWaitingRequestsLeaveRoomForUrgentOnes(t *testing.T) {
	f := start(t)
	for range limit / 2 {
		f.send(get("/wait"))
		<-f.waiting
	}
	f.want(f.send(get("/wait")), http.StatusTooManyRequests, "4 from one address")
	f.want(f.send(get("/healthz")), http.StatusOK, "")
}

func TestABodyReachesItsHandlerAsItWasSent(t *testing.T) {
	f := start(t)
	for _, size := range []int{1, 4096, 4097, 9000} {
		body, whole := strings.Repeat("x", size), fmt.Sprint(size, " <nil>")
		f.want(f.send(fmt.Sprintf("%sContent-Length: %d\r\n\r\n%s", post, size, body)), http.StatusOK, whole)
		f.want(f.send(fmt.Sprintf("%sTransfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n", post, size, body)), http.StatusOK, whole)
	}
	broken := f.send(post + "Content-Length: 10\r\n\r\n12")
	_ = broken.(*net.TCPConn).CloseWrite()
	f.want(broken, http.StatusOK, "2 unexpected EOF")
}

func TestHeadersPastTheLimitGetAWholeAnswer(t *testing.T) {
	f := start(t)
	const frame = "GET /echo HTTP/1.1\r\nHost: a\r\nConnection: close\r\nX: %s\r\n\r\n"
	for size, want := range map[int]string{maxHeaderBytes: " 200 ", maxHeaderBytes + 1: " 431 ", 2 * maxHeaderBytes: " 431 "} {
		answer, err := io.ReadAll(f.send(fmt.Sprintf(frame, strings.Repeat("x", size-len(frame)+2))))
		if err != nil || !strings.Contains(string(answer), want) {
			t.Errorf("%d bytes of headers got %q, %v", size, answer, err)
		}
	}
}
