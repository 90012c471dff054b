package web

import (
	"context"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

func TestServeSpeaksTLSAndEndsWithItsContext(t *testing.T) {
	donor := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	defer donor.Close()
	site := must(NewRTI(RTIOptions{Access: Access{OperatorToken: operatorToken}}))(t)
	listener := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	ctx, cancel := context.WithCancel(t.Context())
	ended := make(chan error)
	go func() { ended <- site.Serve(ctx, listener, donor.TLS) }()

	unused := must(net.Dial("tcp", listener.Addr().String()))(t)
	defer unused.Close()
	state := must(client.New("https://"+listener.Addr().String(), operatorToken).Using(donor.Client()).State(ctx))(t)
	same(t, "the node", state.Name, "rti")

	cancel()
	same(t, "what Serve returns", <-ended, nil)
	_, err := unused.Read(make([]byte, 1))
	same(t, "the unused connection", err, io.EOF)
}

// instantNode answers without a bank behind it, which leaves only the web's own cost.
type instantNode struct{ Node }

func (instantNode) Submit(_ context.Context, r atm.Request, _ time.Duration) (atm.Receipt, error) {
	return atm.Receipt{ID: bank.ID{Stamp: 1797845545123456789}, Kind: r.Kind, Account: r.Account, Amount: r.Amount, Final: true}, nil
}

func (instantNode) Name() string       { return "atm-1" }
func (instantNode) Status() atm.Status { return atm.Status{} }

func (instantNode) Balance(bank.AccountID) (atm.Balance, bool) {
	return atm.Balance{Account: bank.Account{Terms: *demoAccounts()[0].Terms}}, true
}

func BenchmarkWithdrawalRoute(b *testing.B) {
	site := must(NewATM(ATMOptions{Access: Access{OperatorToken: operatorToken}, Node: instantNode{}, DataDir: b.TempDir()}))(b)
	defer site.Close()
	w := httptest.NewRecorder()
	site.ServeHTTP(w, httptest.NewRequest(http.MethodPost, "http://127.0.0.1:8081/api/v1/login", strings.NewReader(`{"account":"1001","pin":"1111"}`)))
	var session api.Session
	reply{body: w.Body.String()}.decode(b, &session)

	body := strings.NewReader("")
	r := httptest.NewRequest(http.MethodPost, "http://127.0.0.1:8081/api/v1/withdrawals?wait=30s", body)
	r.Header.Set("Authorization", "Bearer "+session.Token)
	r.Header.Set("Idempotency-Key", "k")
	b.ReportAllocs()
	for b.Loop() {
		body.Reset(`{"amount_cents":2000}`)
		w.Body.Reset()
		site.ServeHTTP(w, r)
	}
	reply{status: w.Code, body: w.Body.String()}.want(b, http.StatusOK, `"status":"approved"`)
}

func TestReadinessAnswersForANodeThatDoesNot(t *testing.T) {
	stuck := make(chan struct{})
	defer close(stuck)
	site := must(NewRTI(RTIOptions{
		Access: Access{OperatorToken: operatorToken}, ATMs: atmNames, Linked: func(int) bool { <-stuck; return true },
	}))(t)
	w := httptest.NewRecorder()
	site.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "http://localhost/readyz", nil))
	reply{status: w.Code, body: w.Body.String()}.want(t, http.StatusServiceUnavailable, "its disk may be stuck")
}
