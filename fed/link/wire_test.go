package link

import (
	"bufio"
	"bytes"
	"context"
	"strings"
	"testing"
	"time"

	"calbank/fed/fault"
)

func reader(b []byte) *bufio.Reader { return bufio.NewReader(bytes.NewReader(b)) }

func TestBadFramesAreRefused(t *testing.T) {
	for frame, want := range map[string]string{
		"\x00\x00\x00\x00":    "unknown frame kind 0",
		"\x03\x10\x00\x01":    "1048577 bytes is over the limit",
		"\x01\x00\x40\x01":    "16385 bytes is over the limit",
		"\x03\x00\x00\x05abc": "unexpected EOF",
	} {
		if _, _, err := readFrame(reader([]byte(frame))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", frame, err, want)
		}
	}
}

func TestHelloOfALaterVersionIsStillRead(t *testing.T) {
	m := &Mesh{identity: hello{Protocol: protocol}}
	h, err := readMessage[hello](reader(appendFrame(nil, frameHello, []byte(`{"protocol": 99, "novelty": {}}`))))
	if err != nil {
		t.Fatal(err)
	}
	if r := m.disagreement(h); r == nil || !strings.Contains(r.Error(), "a newer protocol, version 99") {
		t.Errorf("got %v", r)
	}
}

func FuzzWire(f *testing.F) {
	m := &Mesh{identity: hello{Protocol: protocol, Federation: "test", Members: []string{"a", "b"}, Name: "a"}}
	m.roster.Store(&roster{members: []Member{{Name: "a"}, {Name: "b"}}, peers: []*peer{nil, {}}})
	var greeting bytes.Buffer
	if err := writeMessage(&greeting, m.identity); err != nil {
		f.Fatal(err)
	}
	f.Add(appendFrame(greeting.Bytes(), framePacket, []byte("packet")))
	f.Add(appendFrame(nil, frameVerdict, []byte(`{"epoch": 7}`)))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var again []byte
		for r := reader(wire); ; {
			kind, payload, err := readFrame(r)
			if err != nil {
				break
			}
			again = appendFrame(again, kind, payload)
		}
		if !bytes.HasPrefix(wire, again) {
			t.Fatalf("the frames of %q encode as %q", wire, again)
		}
		h, helloErr := readMessage[hello](reader(wire))
		if helloErr == nil && m.disagreement(h) == nil && m.vet(h) == nil && h.Name != "a" && h.Name != "b" {
			t.Fatalf("a hello from %q was accepted", h.Name)
		}
		if _, err := readMessage[verdict](reader(wire)); err == nil && helloErr == nil {
			t.Fatal("one frame is both a hello and a verdict")
		}
	})
}

// echo returns each packet, and stops its Drive after a number of them.
type echo struct {
	*Mesh
	serve, left int
	stop        func()
}

func (e *echo) Connected(peer int) {
	for range e.serve {
		e.Send(peer, make([]byte, 64))
	}
}

func (e *echo) Receive(peer int, packet []byte) {
	e.Send(peer, packet)
	if e.left--; e.left == 0 {
		e.stop()
	}
}

func (e *echo) Step() (time.Duration, error) { return never, nil }

// BenchmarkRoundTrip times 64-byte packets there and back over loopback.
func BenchmarkRoundTrip(b *testing.B) {
	for _, c := range []struct {
		name      string
		inFlight  int
		latencyMS float64
	}{{"one", 1, 0}, {"many", 256, 0}, {"one at 25ms", 1, 25}} {
		b.Run(c.name, func(b *testing.B) {
			all := configs(b, 2)
			ctx, stop := context.WithCancel(b.Context())
			ended := make(chan error)
			for i, e := range []*echo{{serve: c.inFlight, left: b.N, stop: stop}, {}} {
				all[i].Faults = fault.NewInjector(all[i].Members[i].Name)
				all[i].Faults.Set(latency(c.latencyMS, 0))
				mesh, err := Open(all[i])
				if err != nil {
					b.Fatal(err)
				}
				defer mesh.Close()
				e.Mesh = mesh
				go func() { ended <- mesh.Drive(ctx, e, nil) }()
			}
			for range all {
				if err := <-ended; err != nil {
					b.Error(err)
				}
			}
		})
	}
}
