package drive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"calbank/internal/api/client"
	"calbank/internal/testbin"
)

func TestPercentile(t *testing.T) {
	waits := []time.Duration{40, 10, 30, 20}
	for p, want := range map[float64]time.Duration{0: 10, 25: 10, 50: 20, 51: 30, 99: 40, 100: 40} {
		if got := Percentile(waits, p); got != want {
			t.Errorf("percentile %g is %d, want %d", p, got, want)
		}
	}
	if got := Percentile(nil, 50); got != 0 {
		t.Errorf("the median of nothing is %d", got)
	}
}

func TestParseStat(t *testing.T) {
	got, err := parseStat([]byte("41 (a (b) c) S 1 41 41 0 -1 4194560 900 0 0 0 120 30 7 7 20 0 9 0 555 1900000 0 184"))
	if want := (Usage{CPU: 1500 * time.Millisecond}); err != nil || got != want {
		t.Errorf("got %v, %v, want %v", got, err, want)
	}
	if _, err := parseStat([]byte("41 (a) S 1")); err == nil {
		t.Error("a short line was accepted")
	}
}

func TestCustomerCountsOnlyWhatIsPaid(t *testing.T) {
	replies := []struct {
		status     int
		body, want string
	}{
		{200, `{"status":"approved","final":true}`, "{approved  true} <nil>"},
		{200, `{"status":"declined","reason":"stand_in_limit"}`, "{declined stand_in_limit false} <nil>"},
		{503, `{"detail":"stalled"}`, "stalled"},
		{202, `{"status":"pending"}`, "had no answer after 1m0s"},
		{401, `{"detail":"signed out"}`, "signed out"},
		{200, `{"status":"approved"}`, "{approved  false} <nil>"},
	}
	var asked, paid atomic.Int64
	var keys sync.Map
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		wait, _ := time.ParseDuration(r.URL.Query().Get("wait"))
		got := fmt.Sprint(r.Method, " ", r.URL.Path, " ", wait, " ", r.Header.Get("Authorization"), " ", string(body))
		if want := `POST /api/v1/withdrawals 1m0s Bearer card {"amount_cents":250}`; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		if _, again := keys.LoadOrStore(r.Header.Get("Idempotency-Key"), true); again {
			t.Errorf("the key %q is not new", r.Header.Get("Idempotency-Key"))
		}
		reply := replies[int(asked.Add(1)-1)%len(replies)]
		w.WriteHeader(reply.status)
		fmt.Fprint(w, reply.body)
	}))
	defer server.Close()
	customer := overHTTP(client.New(server.URL, "card"), 250, &paid)
	for _, reply := range replies {
		answer, err := customer.Withdraw(t.Context())
		if got := fmt.Sprint(answer, err); !strings.Contains(got, reply.want) || errors.Is(err, ErrRefused) != (reply.status == 503) {
			t.Errorf("status %d gave %s, want %s", reply.status, got, reply.want)
		}
	}
	if paid.Load() != 500 {
		t.Errorf("paid %d cents, want 500", paid.Load())
	}
}

func TestTheBooksSurviveARestartAndShowAStrayCent(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	r, err := Start(ctx, Options{ATMs: 2, Executable: testbin.ATM(t), TempDir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	accounts, err := r.Open(ctx, 1, 100_00)
	if err != nil {
		t.Fatal(err)
	}
	for i := range 2 {
		customer, err := r.Customer(ctx, "atm-2", accounts[0], 60_00)
		if err != nil {
			t.Fatal(err)
		}
		if answer, err := customer.Withdraw(t.Context()); err != nil || answer.Approved() != (i == 0) {
			t.Fatalf("withdrawal %d: %v, %v", i, answer, err)
		}
		if _, err := r.Restart(ctx, "atm-2"); err != nil {
			t.Fatal(err)
		}
	}
	// The demo's three accounts, this one, and two withdrawals.
	if entries, err := r.Audit(ctx); err != nil || entries != 6 {
		t.Fatalf("the audit found %d entries, want 6 (error %v)", entries, err)
	}
	accounts[0].paid.Add(1)
	if _, err := r.Audit(ctx); err == nil || !strings.Contains(err.Error(), "told of -$60.01") {
		t.Errorf("a stray cent gave the error %v", err)
	}
}

func TestAFailedStartSaysWhyAndLeavesNothing(t *testing.T) {
	dir := t.TempDir()
	_, err := Start(t.Context(), Options{ATMs: 1, Executable: testbin.ATM(t), TempDir: dir})
	if left, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), "must be 2 to 16") || len(left) > 0 {
		t.Errorf("got the error %v, and left %v", err, left)
	}
}
