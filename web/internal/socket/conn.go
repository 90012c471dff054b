package socket

import (
	"context"
	"slices"
	"sync"
	"time"
)

// Conn is one browser's socket. Its methods are safe for concurrent use, and only Write blocks.
type Conn struct {
	wire     Wire
	end      context.CancelFunc
	wake     chan struct{}
	received chan []byte

	mu    sync.Mutex
	queue []message
}

type message struct {
	topic string
	text  []byte
}

// Send queues a text message, which the caller must not change afterwards. A browser that has
// MaxQueued messages waiting is dropped; it catches up when it reconnects.
func (c *Conn) Send(text []byte) { c.SendLatest("", text) }

// SendLatest is like Send, but replaces a message on the same topic that is still waiting.
func (c *Conn) SendLatest(topic string, text []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if topic != "" {
		c.queue = slices.DeleteFunc(c.queue, func(m message) bool { return m.topic == topic })
	}
	if len(c.queue) >= MaxQueued {
		c.end()
		return
	}
	c.queue = append(c.queue, message{topic, text})
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

// Write sends a text message past the queue, and waits until the client has room for it, or has taken too long.
func (c *Conn) Write(text []byte) error {
	ctx, cancel := context.WithTimeout(context.Background(), writeTimeout)
	defer cancel()
	return c.wire.Write(ctx, text)
}

// Received delivers the browser's messages. A session whose page sends none may ignore it.
func (c *Conn) Received() <-chan []byte { return c.received }

func (c *Conn) run(closing context.Context, session func(context.Context, *Conn)) {
	ctx, end := context.WithCancel(closing)
	c.end = end
	var tasks sync.WaitGroup
	returned := make(chan struct{})
	defer func() {
		close(returned)
		end()
		tasks.Wait()
	}()
	tasks.Go(func() { c.read(ctx) })
	tasks.Go(func() { c.ping(ctx) })

	written := make(chan struct{})
	tasks.Go(func() {
		defer close(written)
		c.write(returned)
	})
	tasks.Go(func() {
		<-ctx.Done()
		select {
		case <-written:
		case <-time.After(closeTimeout):
		}
		c.wire.Cut()
	})
	session(ctx, c)
}

// read keeps a reader on the socket, without which pongs and the browser's close go unseen.
func (c *Conn) read(ctx context.Context) {
	defer c.end()
	for {
		text, err := c.wire.Read()
		if err != nil {
			return
		}
		select {
		case c.received <- text:
		case <-ctx.Done():
			return
		}
	}
}

func (c *Conn) ping(ctx context.Context) {
	defer c.end()
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pingEvery):
		}
		pinging, cancel := context.WithTimeout(ctx, writeTimeout)
		err := c.wire.Ping(pinging)
		cancel()
		if err != nil {
			return
		}
	}
}

func (c *Conn) write(returned <-chan struct{}) {
	defer c.end()
	defer c.wire.Cut()
	for {
		select {
		case <-c.wake:
			if c.flush() != nil {
				return
			}
		case <-returned:
			if c.flush() == nil {
				c.wire.Finish()
			}
			return
		}
	}
}

func (c *Conn) flush() error {
	for text, ok := c.next(); ok; text, ok = c.next() {
		if err := c.Write(text); err != nil {
			return err
		}
	}
	return nil
}

func (c *Conn) next() ([]byte, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.queue) == 0 {
		return nil, false
	}
	text := c.queue[0].text
	c.queue = slices.Delete(c.queue, 0, 1)
	return text, true
}
