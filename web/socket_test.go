package web

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/web/internal/socket"
)

// caller is a client of an ATM's socket.
type caller struct {
	t       *testing.T
	ctx     context.Context
	peer    *socket.Peer
	replies map[int64][]api.SocketReply // that no test has looked at, by id; under 0 those with none
}

func (b *testBank) dial(t *testing.T, customer *client.Client) *caller {
	ctx, cancel := context.WithTimeout(t.Context(), patient)
	t.Cleanup(cancel)
	header := http.Header{"Authorization": {"Bearer " + customer.Token()}}
	peer := must(socket.Dial(ctx, customer.URL()+api.SocketPath, header))(t)
	t.Cleanup(peer.Close)
	return &caller{t, ctx, peer, map[int64][]api.SocketReply{}}
}

func (c *caller) send(format string, args ...any) {
	c.t.Helper()
	if err := c.peer.Write(c.ctx, fmt.Appendf(nil, format, args...)); err != nil {
		c.t.Fatal(err)
	}
}

// next returns the next reply with an id.
func (c *caller) next(id int64) api.SocketReply {
	c.t.Helper()
	for len(c.replies[id]) == 0 {
		frame := must(c.peer.Read(c.ctx))(c.t)
		var replies []api.SocketReply
		if err := api.UnmarshalStrictly(frame, &replies); err != nil || len(frame) > 32<<10 {
			c.t.Fatalf("%v in a frame of %d bytes: %.200s", err, len(frame), frame)
		}
		for _, r := range replies {
			id := *cmp.Or(r.ID, new(int64))
			c.replies[id] = append(c.replies[id], r)
		}
	}
	first := c.replies[id][0]
	c.replies[id] = c.replies[id][1:]
	return first
}

// want requires that the next reply with an id reads as given, such as "approved final=true $80.00" or "422".
func (c *caller) want(id int64, start string, parts ...string) api.SocketReply {
	c.t.Helper()
	reply := c.next(id)
	var text string
	if r := reply.Receipt; r != nil {
		text = fmt.Sprint(r.Status, " final=", r.Final, " ", r.Balance, " settlement=", r.Settlement, ".")
	} else {
		text = fmt.Sprint(reply.Problem.Status, " ", reply.Problem.Detail)
	}
	for _, part := range append(parts, "") {
		if !strings.HasPrefix(text, start) || !strings.Contains(text, part) {
			c.t.Fatalf("message %d got %q, want %q with %q", id, text, start, parts)
		}
	}
	return reply
}

func TestASocketServesWhatTheRoutesDo(t *testing.T) {
	b := startBank(t)
	must(b.panel.PatchSettings(t.Context(), api.SettingsPatch{Patience: new(config.Millis(60_000))}))(t)
	customer := b.customer("atm-1", "1001")
	c := b.dial(t, customer)
	c.send(`[{"id": 1, "kind": "withdrawal", "amount_cents": 2000, "key": "rent"},
		{"id": 2, "kind": "transfer", "to": "1003", "amount_cents": 500},
		{"id": 3, "kind": "deposit", "amount_cents": 100},
		{"id": 4, "kind": "withdrawal", "amount_cents": 2000, "key": "rent"},
		{"id": 5, "kind": "withdrawal", "amount_cents": 1, "key": "rent"},
		{"id": 6, "kind": "balance"},
		{"id": 7, "kind": "balance", "token": %q}]`, b.customer("atm-1", "1003").Token())
	first := c.want(1, "approved final=true $80.00").Receipt
	c.want(2, "approved final=true $75.00")
	c.want(3, "approved final=true $76.00")
	same(t, "a repeat", c.want(4, "approved").Receipt.ID, first.ID)
	c.want(5, "422")
	c.want(6, "approved final=true $76.00")
	c.want(7, "approved final=true $5.00")
	same(t, "a repeat over HTTP", must(customer.Withdraw(t.Context(), 20_00, client.Key(`"rent"`)))(t).ID, first.ID)

	for fields, want := range map[string]string{
		`"kind": "open", "amount_cents": 1`:                       "400 kind must be",
		`"kind": "deposit"`:                                       "400 amount_cents is missing",
		`"kind": "deposit", "amount_cents": 0`:                    "400",
		`"kind": "deposit", "amount_cents": 1.5`:                  "400 amount_cents must be a whole number",
		`"kind": "deposit", "amount_cents": 1, "amount_cents": 2`: `400 the field "amount_cents" is given twice`,
		`"kind": "deposit", "amount_cents": 1, "account": "1002"`: `400 unknown field "account"`,
		`"kind": "deposit", "amount_cents": 1, "key": " "`:        "400 Idempotency-Key must be",
		`"kind": "deposit", "amount_cents": 1, "key": null`:       "400 key must not be null",
		`"kind": "deposit", "amount_cents": 1, "token": ""`:       "401",
		`"kind": "balance", "token": "` + operatorToken + `"`:     "401",
		`"kind": "balance", "amount_cents": 1`:                    "400 a balance takes neither",
		`"kind": "balance"` + strings.Repeat(" ", 4096):           "413",
	} {
		c.send(`[{"id": 8, %s}, {"id": 9, "kind": "balance"}]`, fields)
		c.want(8, want)
		c.want(9, "approved final=true $76.00")
	}
	for _, frame := range []string{
		``, `[]`, `{"id": 1, "kind": "balance"}`, `[{"id": 1,`, `[7]`,
		`[{"kind": "deposit", "amount_cents": 1}]`, `[{"id": "a", "kind": "deposit", "amount_cents": 1}]`,
	} {
		c.send("%s", frame)
		c.want(0, "400")
	}
	c.send(`[{"id": 9, "kind": "balance"}]`)
	c.want(9, "approved final=true $76.00")

	b.call("atm-1", "", "GET "+api.SocketPath, "").want(t, http.StatusUnauthorized)
	b.call("atm-1", customer.Token(), "GET "+api.SocketPath, "").want(t, http.StatusUpgradeRequired)
}

func TestASocketIsToldOfTheWaitTheAnswerAndTheSettlement(t *testing.T) {
	b := startBank(t)
	must(b.panel.PatchSettings(t.Context(), api.SettingsPatch{Patience: new(config.Millis(20))}))(t)
	leaver := b.customer("atm-3", "1002")
	c, other := b.dial(t, b.customer("atm-3", "1001")), b.dial(t, b.customer("atm-1", "1001"))
	b.cutOff("atm-3")
	const withdrawal = `{"id": %d, "kind": "withdrawal", "amount_cents": 8000, "key": %q}`
	other.send("["+withdrawal+"]", 1, "first")
	other.want(1, "pending")
	c.send("["+withdrawal+","+withdrawal+`, {"id": 3, "kind": "deposit", "amount_cents": 1, "token": %q}]`,
		1, "second", 2, "second", leaver.Token())
	for id := range int64(3) {
		c.want(id+1, "pending")
	}

	b.preferAvailability()
	for id := range int64(3) {
		c.want(id+1, "approved final=false", "settlement=.")
	}
	other.want(1, "approved final=false $20.00")
	if err := leaver.Logout(t.Context()); err != nil {
		t.Fatal(err)
	}
	b.heal()
	other.want(1, "approved final=false $20.00", "confirmed")
	c.want(1, "approved final=false $20.00", "force_posted")
	c.want(2, "approved final=false $20.00", "force_posted")
	c.want(3, "401", "signed out")
}

func TestASocketOutlivesItsToken(t *testing.T) {
	b := startBank(t)
	customer := b.customer("atm-1", "1001")
	c := b.dial(t, customer)
	if err := customer.Logout(t.Context()); err != nil {
		t.Fatal(err)
	}
	c.send(`[{"id": 1, "kind": "withdrawal", "amount_cents": 1}, {"id": 2, "kind": "balance", "token": %q}]`,
		b.customer("atm-1", "1001").Token())
	c.want(1, "401", "signed out")
	c.want(2, "approved final=true $100.00")
}

func TestAClientThatStopsReadingIsHeldBackAndLosesNothing(t *testing.T) {
	b := startBank(t)
	c := b.dial(t, b.customer("atm-1", "1001"))
	// Each refusal is longer than its message, so the replies fill the connection first.
	const perFrame = 1000
	frame := []byte("[" + strings.Repeat(`{"id": 1, "kind": "x"`+strings.Repeat(" ", 100)+`},`, perFrame-1) + `{"id": 2}]`)
	var sent atomic.Int64
	sending, stop := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() {
		var err error
		for ; err == nil && sending.Err() == nil; sent.Add(1) {
			err = c.peer.Write(c.ctx, frame)
		}
		ended <- err
	}()
	other := b.customer("atm-1", "1002")
	b.await("the ATM no longer reads the socket, and serves others", func() bool {
		before := sent.Load()
		for start := time.Now(); time.Since(start) < 300*time.Millisecond; {
			must(other.Balance(t.Context()))(t)
		}
		return sent.Load() == before
	})

	stop()
	takeReplies := func(frames int64) {
		for range frames {
			c.want(2, "400")
			for range perFrame - 1 {
				c.want(1, "400")
			}
		}
	}
	whenHeld := sent.Load()
	takeReplies(whenHeld)
	if err := <-ended; err != nil {
		t.Fatal(err)
	}
	takeReplies(sent.Load() - whenHeld)
}
