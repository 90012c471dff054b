package rig

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/testbin"
)

func TestMain(m *testing.M) { testbin.Main(m) }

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
		{503, `{"detail":"stalled"}`, `refused: {"detail":"stalled"}`},
		{202, `{"status":"pending"}`, "had no answer after 1m0s"},
		{401, `{"detail":"signed out"}`, "status 401"},
		{200, `{"status":"approved"}`, "{approved  false} <nil>"},
	}
	var asked, paid atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/healthz" {
			return
		}
		body, _ := io.ReadAll(r.Body)
		got := fmt.Sprint(r.Method, " ", r.URL, " ", r.Header.Get("Authorization"), " ", string(body))
		if want := `POST /api/v1/withdrawals?wait=60s Bearer card {"amount_cents":250}`; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		reply := replies[asked.Add(1)-1]
		w.WriteHeader(reply.status)
		fmt.Fprint(w, reply.body)
	}))
	defer server.Close()
	customer, err := dial(t.Context(), server.Listener.Addr().String(), "card", 250, &paid)
	if err != nil {
		t.Fatal(err)
	}
	defer customer.Close()
	for _, reply := range replies {
		answer, err := customer.Withdraw()
		if got := fmt.Sprint(answer, err); !strings.Contains(got, reply.want) || errors.Is(err, ErrRefused) != (reply.status == 503) {
			t.Errorf("status %d gave %s, want %s", reply.status, got, reply.want)
		}
	}
	if paid.Load() != 500 {
		t.Errorf("paid %d cents, want 500", paid.Load())
	}
}

func TestTheAuditCanFail(t *testing.T) {
	account := &Account{id: "1001", opening: 100_00}
	account.paid.Store(120_00)
	at := func(atm, journal string, id bank.AccountID, balance bank.Cents) books {
		return books{atm: atm, journal: []byte(journal), accounts: []api.Account{{ID: id, Balance: balance, Fees: 30_00}}}
	}
	good := at("a", "x", "1001", -50_00)
	for want, all := range map[string][]books{
		"<nil>":                          {good, at("b", "x", "1001", -50_00)},
		"the journals of a":              {good, at("b", "y", "1001", -50_00)},
		"the accounts of a and b differ": {good, at("b", "x", "1001", -50_01)},
		"account 1001 is missing":        {at("a", "x", "1002", -50_00)},
		"paid out $120.00":               {at("a", "x", "1001", -30_00)},
	} {
		if got := fmt.Sprint(compare(all, []*Account{account})); !strings.Contains(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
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
		customer, err := r.Customer(ctx, 1, accounts[0], 60_00)
		if err != nil {
			t.Fatal(err)
		}
		if answer, err := customer.Withdraw(); err != nil || answer.Approved() != (i == 0) {
			t.Fatalf("withdrawal %d: %v, %v", i, answer, err)
		}
		if _, err := r.Restart(ctx, 1); err != nil {
			t.Fatal(err)
		}
	}
	// The demo's three accounts, this one, and two withdrawals.
	if entries, err := r.Audit(ctx); err != nil || entries != 6 {
		t.Fatalf("the audit found %d entries, want 6 (error %v)", entries, err)
	}
	accounts[0].paid.Add(1)
	if _, err := r.Audit(ctx); err == nil || !strings.Contains(err.Error(), "paid out $60.01") {
		t.Errorf("a stray cent gave the error %v", err)
	}
}
