package main

import (
	"bytes"
	"net"
	"sync"
	"time"
)

const (
	chunkSize = 32 << 10
	// maxChunks bounds what one direction of a connection holds in flight.
	maxChunks = 4096
)

// delayProxy forwards connections to a target and holds every byte, both ways, for a fixed time. Like
// the bank's own injected latency, it keeps order and does not limit throughput.
type delayProxy struct {
	listener net.Listener
	target   string
	delay    time.Duration
}

// newDelayProxy listens on a free loopback port. A connection lasts until either end closes it.
func newDelayProxy(target string, delay time.Duration) (*delayProxy, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	p := &delayProxy{listener: listener, target: target, delay: delay}
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go p.forward(conn)
		}
	}()
	return p, nil
}

func (p *delayProxy) address() string { return p.listener.Addr().String() }

func (p *delayProxy) Close() error { return p.listener.Close() }

func (p *delayProxy) forward(caller net.Conn) {
	defer caller.Close()
	callee, err := net.Dial("tcp", p.target)
	if err != nil {
		return // the target is not up yet, and the caller dials again
	}
	var directions sync.WaitGroup
	directions.Go(func() { p.copy(callee, caller) })
	directions.Go(func() { p.copy(caller, callee) })
	directions.Wait()
}

func (p *delayProxy) copy(to, from net.Conn) {
	type chunk struct {
		due  time.Time
		data []byte
	}
	inFlight := make(chan chunk, maxChunks)
	go func() {
		defer close(inFlight)
		for buffer := make([]byte, chunkSize); ; {
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			inFlight <- chunk{time.Now().Add(p.delay), bytes.Clone(buffer[:n])}
		}
	}()
	defer to.Close()
	for c := range inFlight {
		time.Sleep(time.Until(c.due))
		if _, err := to.Write(c.data); err != nil {
			from.Close() // ends the reader, and so this loop
		}
	}
}
