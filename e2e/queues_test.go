//nolint:staticcheck // the library is frozen upstream; its successor has the same API
package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"nhooyr.io/websocket"

	"calbank/e2e/internal/harness"
	"calbank/internal/api"
)

// dialSocket returns a customer's socket, or else the status of the refusal.
func dialSocket(t *testing.T, c harness.Customer) (*websocket.Conn, int) {
	t.Helper()
	options := &websocket.DialOptions{HTTPHeader: http.Header{"Authorization": {"Bearer " + c.API.Token()}}}
	ws, response, err := websocket.Dial(t.Context(), c.API.URL()+api.SocketPath, options) //nolint:bodyclose // the library closes it
	if response == nil {
		t.Fatal(err)
	}
	if ws != nil {
		t.Cleanup(func() { _ = ws.CloseNow() })
	}
	return ws, response.StatusCode
}

// sendDeposits asks for so many deposits of a cent, numbered from 1.
func sendDeposits(t *testing.T, ws *websocket.Conn, count int) error {
	const perFrame = 1000
	var messages []string
	for id := 1; id <= count; id++ {
		messages = append(messages, fmt.Sprintf(`{"id":%d,"kind":"deposit","amount_cents":1}`, id))
		if len(messages) < perFrame && id < count {
			continue
		}
		if err := ws.Write(t.Context(), websocket.MessageText, []byte("["+strings.Join(messages, ",")+"]")); err != nil {
			return err
		}
		messages = nil
	}
	return nil
}

func readReplies(t *testing.T, ws *websocket.Conn) (replies []api.SocketReply) {
	t.Helper()
	_, frame, err := ws.Read(t.Context())
	harness.Check(t, err)
	harness.Check(t, api.Unmarshal(frame, &replies))
	return replies
}

func TestTheMostRequestsThatMayWaitAreAllAnswered(t *testing.T) {
	const most = 50_000
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-1", "1003")
	ws, _ := dialSocket(t, customer)
	d.CutOff("atm-3")
	sent := make(chan error, 1)
	go func() { sent <- sendDeposits(t, ws, most+1) }()

	for final, refused := 0, 0; final < most || refused == 0; {
		for _, reply := range readReplies(t, ws) {
			switch {
			case reply.Problem != nil && (*reply.ID != most+1 || reply.Problem.Status != http.StatusServiceUnavailable):
				t.Fatalf("request %d got %v", *reply.ID, reply.Problem)
			case reply.Problem != nil:
				refused++
				d.Heal()
			case reply.Receipt.Final:
				final++
			}
		}
	}
	harness.Check(t, <-sent)
	expect(t, customer.Balance(), "approved final $500.00")
}

func TestAnAccountsSocketsAndFramesHaveTheirLimits(t *testing.T) {
	const mostSockets, mostBytes = 128, 1 << 20
	d := harness.StartDemo(t)
	customer := d.SignIn("atm-1", "1001")
	var last *websocket.Conn
	for i := range mostSockets {
		ws, status := dialSocket(t, customer)
		if ws == nil {
			t.Fatalf("socket %d got %d", i+1, status)
		}
		last = ws
	}
	if _, status := dialSocket(t, customer); status != http.StatusTooManyRequests {
		t.Errorf("one more got %d", status)
	}
	if ws, status := dialSocket(t, d.SignIn("atm-1", "1002")); ws == nil {
		t.Errorf("another account's got %d", status)
	}

	frame := func(id, size int) []byte {
		text := fmt.Sprintf(`[{"id":%d,"kind":"balance"}]`, id)
		return []byte(text + strings.Repeat(" ", size-len(text)))
	}
	harness.Check(t, last.Write(t.Context(), websocket.MessageText, frame(1, mostBytes)))
	for answered := false; !answered; {
		reply := readReplies(t, last)[0]
		if reply.Receipt == nil {
			t.Fatalf("the largest frame got %v", reply.Problem)
		}
		answered = reply.Receipt.Final
	}
	_ = last.Write(t.Context(), websocket.MessageText, frame(2, mostBytes+1)) // the ATM may close it half way
	if _, reply, err := last.Read(t.Context()); err == nil {
		t.Errorf("a larger frame got %s", reply)
	}
}
