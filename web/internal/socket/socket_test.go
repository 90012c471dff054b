package socket

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// serve runs session for each socket. The URL's path names the owner.
func serve(t *testing.T, session func(context.Context, *Conn)) (*Hub, string) {
	hub := NewHub()
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		hub.Serve(w, r, r.URL.Path, session)
	}))
	t.Cleanup(server.Close)
	t.Cleanup(hub.Close)
	return hub, server.URL
}

func dial(t *testing.T, url string) *Peer {
	t.Helper()
	peer, err := Dial(t.Context(), url, nil)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(peer.Close)
	return peer
}

func wantRefusal(t *testing.T, url string, header http.Header, status int) {
	t.Helper()
	if _, err := Dial(t.Context(), url, header); err == nil || !strings.HasSuffix(err.Error(), fmt.Sprint("got ", status)) {
		t.Errorf("dialling with %v gave %v, want a %d", header, err, status)
	}
}

func idle(ctx context.Context, _ *Conn) { <-ctx.Done() }

func TestASocketThatTheServerEndsGetsOneCloseFrame(t *testing.T) {
	_, url := serve(t, func(context.Context, *Conn) {})
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	request.Header = http.Header{
		"Connection": {"Upgrade"}, "Upgrade": {"websocket"},
		"Sec-Websocket-Version": {"13"}, "Sec-Websocket-Key": {"AAAAAAAAAAAAAAAAAAAAAA=="},
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	frame := make([]byte, 4)
	if _, err := io.ReadFull(response.Body, frame); err != nil || frame[0] != closeFrame {
		t.Fatalf("read %x, %v", frame, err)
	}
	reply := []byte{closeFrame, 0x82, 0, 0, 0, 0, frame[2], frame[3]} // the same code, under a mask of zeros
	if _, err := response.Body.(io.Writer).Write(reply); err != nil {
		t.Fatal(err)
	}
	if rest, _ := io.ReadAll(response.Body); len(rest) > 0 {
		t.Errorf("after the handshake came %x", rest)
	}
}

func TestMessagesArriveInOrderUpToTheLast(t *testing.T) {
	_, url := serve(t, func(_ context.Context, c *Conn) {
		c.Send(<-c.Received())
		c.Send([]byte("goodbye"))
	})
	peer := dial(t, url)
	if err := peer.Write(t.Context(), []byte("hello")); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"hello", "goodbye"} {
		if got, err := peer.Read(t.Context()); string(got) != want {
			t.Fatalf("read %q, %v, want %q", got, err, want)
		}
	}
	if _, err := peer.Read(t.Context()); err == nil || !strings.Contains(err.Error(), "StatusNormalClosure") {
		t.Errorf("the socket ended with %v", err)
	}
}

func TestOnlyTheNodesOwnPagesMayConnect(t *testing.T) {
	_, url := serve(t, idle)
	for _, origin := range []string{"http://other.example", "http://127.0.0.1:1", "null"} {
		wantRefusal(t, url, http.Header{"Origin": {origin}}, http.StatusForbidden)
	}
	peer, err := Dial(t.Context(), url, http.Header{"Origin": {url}})
	if err != nil {
		t.Fatal(err)
	}
	peer.Close()
}

func TestSocketsAreLimitedByOwnerAndAddress(t *testing.T) {
	hub, url := serve(t, idle)
	for i := range MaxPerAddress {
		dial(t, fmt.Sprint(url, "/", i/MaxPerOwner))
		if i == MaxPerOwner-1 {
			wantRefusal(t, url+"/0", nil, http.StatusTooManyRequests)
		}
	}
	wantRefusal(t, url+"/new", nil, http.StatusServiceUnavailable)

	// None of these peers reads, so none answers the closing handshake.
	hub.Close()
	if hub.Open() != 0 {
		t.Errorf("%d sockets are open after Close", hub.Open())
	}
	wantRefusal(t, url, nil, http.StatusServiceUnavailable)
}

func TestABrowserThatStopsReadingIsDropped(t *testing.T) {
	dropped := make(chan struct{})
	_, url := serve(t, func(ctx context.Context, c *Conn) {
		for text := bytes.Repeat([]byte("x"), 64<<10); ctx.Err() == nil; {
			c.Send(text)
		}
		close(dropped)
	})
	dial(t, url)
	<-dropped
}

func TestASlowBrowserGetsTheLatestOfATopic(t *testing.T) {
	const updates = 1000
	sent := make(chan struct{})
	_, url := serve(t, func(ctx context.Context, c *Conn) {
		stale := bytes.Repeat([]byte("x"), 64<<10)
		for range updates - 1 {
			c.SendLatest("state", stale)
		}
		c.SendLatest("state", []byte("latest"))
		close(sent)
		<-ctx.Done()
	})
	peer := dial(t, url)
	<-sent
	for reads := 1; ; reads++ {
		text, err := peer.Read(t.Context())
		if err != nil || reads == updates {
			t.Fatalf("read %d of %d updates, with error %v; want the latest, and some skipped", reads, updates, err)
		}
		if string(text) == "latest" {
			return
		}
	}
}

func TestAnOversizedMessageEndsTheSession(t *testing.T) {
	delivered := make(chan bool, 1)
	_, url := serve(t, func(ctx context.Context, c *Conn) {
		select {
		case <-c.Received():
			delivered <- true
		case <-ctx.Done():
			delivered <- false
		}
	})
	if err := dial(t, url).Write(t.Context(), make([]byte, MaxMessageBytes+2)); err != nil {
		t.Fatal(err)
	}
	if <-delivered {
		t.Error("the message was delivered")
	}
}
