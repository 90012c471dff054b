package drive

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

const (
	// longestWait is the most that the API lets a request wait, so that the answer is timed and not
	// the notice that it is pending.
	longestWait = 60 * time.Second
	maxReply    = 1 << 16
	blankKey    = "________________________________" // room for 128 bits in hexadecimal
)

// ErrRefused means that an ATM turned a request away before it stamped it, so it had no effect.
var ErrRefused = errors.New("refused")

// Answer is the part of a receipt that a load needs, which is quicker to decode.
type Answer struct {
	Status string `json:"status"`
	Reason string `json:"reason"`
	Final  bool   `json:"final"`
}

// Approved reports whether the cash was paid.
func (a Answer) Approved() bool { return a.Status == api.Approved }

// Customer withdraws one amount, again and again, each time under a new random idempotency key. It
// writes a prepared request straight to its own socket: net/http's client costs about as much as the
// server that is being measured, with which it shares the cores. It is for one goroutine.
type Customer struct {
	session *client.Client
	conn    net.Conn
	replies *bufio.Reader
	request []byte
	key     []byte // its part of request
	body    bytes.Buffer
	amount  bank.Cents
	paid    *atomic.Int64
	unwatch func() bool
}

// dial connects a customer, who is hung up on when ctx ends and adds what is approved to paid.
func dial(ctx context.Context, session *client.Client, amount bank.Cents, paid *atomic.Int64) (*Customer, error) {
	host := strings.TrimPrefix(session.URL(), "http://")
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", host)
	if err != nil {
		return nil, err
	}
	body := fmt.Sprintf(`{"amount_cents":%d}`, int64(amount))
	c := &Customer{
		session: session,
		conn:    conn,
		replies: bufio.NewReader(conn),
		request: fmt.Appendf(nil, "POST /api/v1/withdrawals?wait=%.0fs HTTP/1.1\r\nHost: %s\r\n"+
			"Idempotency-Key: %s\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
			longestWait.Seconds(), host, blankKey, session.Token(), len(body), body),
		amount:  amount,
		paid:    paid,
		unwatch: context.AfterFunc(ctx, func() { conn.Close() }),
	}
	c.key = c.request[bytes.Index(c.request, []byte(blankKey)):][:len(blankKey)]
	// A server soon drops a connection that has never spoken, and a large crowd is slow to sign in.
	if _, err := c.exchange(fmt.Appendf(nil, "GET /healthz HTTP/1.1\r\nHost: %s\r\n\r\n", host)); err != nil {
		c.Close()
		return nil, fmt.Errorf("connecting to %s: %w", host, err)
	}
	return c, nil
}

// Withdraw makes one withdrawal and waits for its answer.
func (c *Customer) Withdraw() (Answer, error) {
	c.drawKey()
	status, err := c.exchange(c.request)
	switch {
	case err != nil:
		return Answer{}, fmt.Errorf("withdrawing at %s: %w", c.conn.RemoteAddr(), err)
	case status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests:
		return Answer{}, fmt.Errorf("%w: %s", ErrRefused, bytes.TrimSpace(c.body.Bytes()))
	case status == http.StatusAccepted:
		return Answer{}, fmt.Errorf("a withdrawal at %s had no answer after %s", c.conn.RemoteAddr(), longestWait)
	case status != http.StatusOK:
		return Answer{}, fmt.Errorf("a withdrawal got status %d: %s", status, bytes.TrimSpace(c.body.Bytes()))
	}
	var answer Answer
	if err := api.Unmarshal(c.body.Bytes(), &answer); err != nil {
		return Answer{}, fmt.Errorf("reading a receipt: %w", err)
	}
	return c.take(answer), nil
}

// withdrawOrdinarily is Withdraw through net/http's client.
func (c *Customer) withdrawOrdinarily(ctx context.Context) (Answer, error) {
	c.drawKey()
	receipt, err := c.session.Withdraw(ctx, c.amount, client.Key(string(c.key)), client.Wait(longestWait))
	switch status := api.StatusOf(err); {
	case status == http.StatusServiceUnavailable || status == http.StatusTooManyRequests:
		return Answer{}, fmt.Errorf("%w: %w", ErrRefused, err)
	case err != nil:
		return Answer{}, err
	case receipt.Status == api.Pending:
		return Answer{}, fmt.Errorf("a withdrawal at %s had no answer after %s", c.session.URL(), longestWait)
	}
	return c.take(Answer{receipt.Status, receipt.Reason, receipt.Final}), nil
}

func (c *Customer) drawKey() {
	var random [len(blankKey) / 2]byte
	rand.Read(random[:])
	hex.Encode(c.key, random[:])
}

func (c *Customer) take(answer Answer) Answer {
	if answer.Approved() {
		c.paid.Add(int64(c.amount))
	}
	return answer
}

func (c *Customer) exchange(request []byte) (status int, err error) {
	if err := c.conn.SetDeadline(time.Now().Add(2 * longestWait)); err != nil {
		return 0, err
	}
	if _, err := c.conn.Write(request); err != nil {
		return 0, err
	}
	reply, err := http.ReadResponse(c.replies, nil)
	if err != nil {
		return 0, err
	}
	defer reply.Body.Close()
	c.body.Reset()
	_, err = c.body.ReadFrom(io.LimitReader(reply.Body, maxReply))
	return reply.StatusCode, err
}

// Close hangs up.
func (c *Customer) Close() error {
	c.unwatch()
	return c.conn.Close()
}
