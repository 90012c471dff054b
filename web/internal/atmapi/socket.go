package atmapi

import (
	"bytes"
	"context"
	"net/http"
	"time"

	"github.com/go-json-experiment/json/jsontext"

	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/socket"
)

const (
	maxFrameBytes = 1 << 20 // from a client
	// maxReplyBytes keeps a frame within what WebSocket libraries read by default.
	maxReplyBytes = 32_000
	// These bound the requests that are due a reply, which includes those that await their settlements.
	maxUnderWay, maxUnderWayPerAddress = 200_000, 100_000
	// lastReplies is how long a socket that is closing waits to answer what it has taken.
	lastReplies = 300 * time.Millisecond
)

// It is no 503, since it may refuse the repeat of a request that stands.
var errTooMany = api.Errorf(http.StatusTooManyRequests,
	"the ATM's sockets have their limit of requests under way: %d, and %d from one address", maxUnderWay, maxUnderWayPerAddress)

// conversation is one client's socket. One goroutine takes its requests and writes its replies, so a
// client that stops reading is no longer read.
type conversation struct {
	*routes
	conn     *socket.Conn
	session  auth.Session
	address  string
	pipeline *atm.Pipeline

	orders     uint64 // so far
	open       map[uint64]order
	unreported int          // of those
	text       bytes.Buffer // of the latest reply
	frame      []byte       // the replies that are yet to be sent
	broken     error        // why no more can be
}

// order is a request that is due a reply.
type order struct {
	id       *int64
	session  auth.Session
	reported bool
	muted    bool // its customer has been told that the token no longer holds
}

func (a *routes) socket(w http.ResponseWriter, r *http.Request, session auth.Session) error {
	a.sockets.ServeUpTo(w, r, string(session.Account), maxFrameBytes, func(ctx context.Context, conn *socket.Conn) {
		c := &conversation{
			routes: a, conn: conn, session: session, address: httpx.ClientAddress(r),
			pipeline: a.node.Pipeline(), open: map[uint64]order{},
		}
		defer c.close()
		c.serve(ctx)
		c.finish()
	})
	return nil
}

func (c *conversation) serve(ctx context.Context) {
	for c.broken == nil {
		select {
		case <-ctx.Done():
			return
		case frame := <-c.conn.Received():
			c.take(frame)
		case <-c.pipeline.Ready():
			c.passOn()
		}
		c.flush()
	}
}

// finish gives the requests that have had no reply a moment for one, as when the ATM stops.
func (c *conversation) finish() {
	timeUp := time.After(lastReplies)
	for c.broken == nil && c.unreported > 0 {
		select {
		case <-timeUp:
			return
		case <-c.pipeline.Ready():
			c.passOn()
			c.flush()
		}
	}
}

func (c *conversation) close() {
	c.pipeline.Close()
	for range c.open {
		c.underWay.Release(c.address)
	}
}

// take submits a frame's requests together, and refuses each one that its route would.
func (c *conversation) take(frame []byte) {
	messages, err := splitFrame(frame)
	if err != nil {
		c.refuse(nil, err)
		return
	}
	orders := make([]atm.Order, 0, len(messages))
	for _, text := range messages {
		id, request, err := c.admit(text)
		if err != nil {
			c.refuse(id, err)
			continue
		}
		orders = append(orders, atm.Order{Number: c.orders, Request: request})
	}
	c.pipeline.Submit(orders)
}

// admit checks a message, and opens the next order for it.
func (c *conversation) admit(text jsontext.Value) (id *int64, request atm.Request, err error) {
	m, err := readMessage(text)
	if err != nil {
		return m.ID, request, err
	}
	session, err := c.sessionOf(m)
	if err != nil {
		return m.ID, request, err
	}
	if request, err = m.request(session.Account); err != nil {
		return m.ID, request, err
	}
	if c.underWay.Take(c.address) != nil {
		return m.ID, request, errTooMany
	}
	c.orders++
	c.unreported++
	c.open[c.orders] = order{id: m.ID, session: session}
	return m.ID, request, nil
}

func (c *conversation) sessionOf(m message) (auth.Session, error) {
	if m.Token != nil {
		return c.customers.Bearer(*m.Token)
	}
	return c.session, c.customers.Check(c.session)
}

// passOn replies with the ATM's updates. The first of an order is what its route would have answered.
// A later one is like looking the receipt up, for which the token must still hold.
func (c *conversation) passOn() {
	for _, update := range c.pipeline.Updates() {
		o := c.open[update.Number]
		var signedOut error
		if o.reported {
			signedOut = c.customers.Check(o.session)
		} else {
			c.unreported--
		}
		switch {
		case o.muted:
		case signedOut != nil:
			c.refuse(o.id, signedOut)
		case update.Err != nil:
			c.refuse(o.id, update.Err)
		default:
			c.reply(api.SocketReply{ID: o.id, Receipt: new(api.ReceiptOf(&update.Receipt))})
		}
		if update.Last {
			delete(c.open, update.Number)
			c.underWay.Release(c.address)
		} else {
			o.reported, o.muted = true, signedOut != nil
			c.open[update.Number] = o
		}
	}
}

func (c *conversation) refuse(id *int64, cause error) {
	c.reply(api.SocketReply{ID: id, Problem: httpx.ProblemOf(cause)})
}

// reply adds a message to the next frame.
func (c *conversation) reply(reply api.SocketReply) {
	c.text.Reset()
	_ = api.MarshalTo(&c.text, &reply) // Text and numbers always encode.
	text := c.text.Bytes()
	if len(c.frame)+len(text) > maxReplyBytes {
		c.flush()
	}
	separator := byte(',')
	if len(c.frame) == 0 {
		separator = '['
	}
	c.frame = append(append(c.frame, separator), text...)
}

func (c *conversation) flush() {
	if len(c.frame) > 0 && c.broken == nil {
		c.broken = c.conn.Write(append(c.frame, ']'))
	}
	c.frame = c.frame[:0]
}
