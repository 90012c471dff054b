package atmpage

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-chi/chi/v5"
	"go.uber.org/goleak"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/web/internal/atmapi"
	"calbank/web/internal/auth"
	"calbank/web/internal/page"
	"calbank/web/internal/socket"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// scriptedNode leaves each request pending until the test answers it.
type scriptedNode struct {
	atmapi.Node

	mu       sync.Mutex
	refusal  error
	requests []atm.Request
	receipts []atm.Receipt // a stamp is its place here, from 1
}

func (*scriptedNode) Name() string       { return "atm-1" }
func (*scriptedNode) Status() atm.Status { return atm.Status{Settings: config.DefaultSettings()} }

func (*scriptedNode) Watch(bank.AccountID) (<-chan struct{}, func()) { return nil, func() {} }

func (*scriptedNode) Balance(id bank.AccountID) (atm.Balance, bool) {
	return atm.Balance{Account: bank.Account{ID: id, Balance: 10000}}, id != ""
}

func (n *scriptedNode) Submit(_ context.Context, r atm.Request, _ time.Duration) (atm.Receipt, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.refusal != nil {
		return atm.Receipt{}, n.refusal
	}
	n.requests = append(n.requests, r)
	pending := atm.Receipt{
		ID: bank.ID{Stamp: bank.Stamp(len(n.requests))}, Kind: r.Kind, Account: r.Account, Amount: r.Amount,
		Pending: true, WaitingFor: []string{"<atm-2>"},
	}
	n.receipts = append(n.receipts, pending)
	return pending, nil
}

func (n *scriptedNode) Receipt(_ context.Context, account bank.AccountID, id bank.ID, _ time.Duration) (atm.Receipt, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, r := range n.receipts {
		if r.ID == id && r.Account == account {
			return r, nil
		}
	}
	return atm.Receipt{}, atm.ErrNotFound
}

func (n *scriptedNode) locked(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

type fixture struct {
	t      *testing.T
	node   *scriptedNode
	url    string
	client *http.Client
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// start serves the page with account 1001 signed in. Every account's PIN is 1111.
func start(t *testing.T) fixture {
	hash := must(auth.HashPIN("1111"))
	customers := must(auth.NewCustomers(auth.CustomerOptions{
		Node: "atm-1", DataDir: t.TempDir(), PINHash: func(bank.AccountID) (string, error) { return hash, nil },
	}))
	node, sockets, router := &scriptedNode{}, socket.NewHub(), chi.NewRouter()
	Mount(router, page.ATM{Node: node, Customers: customers, Sockets: sockets, Log: slog.New(slog.DiscardHandler)})
	server := httptest.NewServer(router)
	t.Cleanup(server.Close)
	t.Cleanup(sockets.Close)
	f := fixture{t, node, server.URL, server.Client()}
	f.client.Jar = must(cookiejar.New(nil))
	f.post("sign-in", "account=1001&pin=1111")
	return f
}

const pageKey = "page_key=0123456789abcdefghijklmnopqr"

func (f fixture) post(route, form string) (int, reply) {
	response, err := f.client.Post(f.url+"/ui/"+route+"?"+pageKey, "application/x-www-form-urlencoded", strings.NewReader(form))
	if err != nil {
		f.t.Fatal(err)
	}
	defer response.Body.Close()
	var answer reply
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		f.t.Fatal(err)
	}
	return response.StatusCode, answer
}

func (f fixture) get(path string) (int, string) {
	response, err := f.client.Get(f.url + path)
	if err != nil {
		f.t.Fatal(err)
	}
	defer response.Body.Close()
	return response.StatusCode, string(must(io.ReadAll(response.Body)))
}

// watch opens a socket, and returns a function that waits for a push that holds some text.
func (f fixture) watch(query string) func(text string) string {
	ctx, cancel := context.WithTimeout(f.t.Context(), 20*time.Second)
	f.t.Cleanup(cancel)
	header := http.Header{}
	for _, cookie := range f.client.Jar.Cookies(must(url.Parse(f.url))) {
		header.Add("Cookie", cookie.String())
	}
	peer := must(socket.Dial(ctx, f.url+"/ui/live?"+pageKey+"&"+query, header))
	f.t.Cleanup(peer.Close)
	return func(text string) string {
		f.t.Helper()
		for {
			message, err := peer.Read(ctx)
			if err != nil {
				f.t.Fatalf("no push held %q: %v", text, err)
			}
			if strings.Contains(string(message), text) {
				return string(message)
			}
		}
	}
}

const withdrawal = "account=1001&key=k&kind=withdrawal&amount=80"

func TestBadFormsReachNoTeller(t *testing.T) {
	f := start(t)
	for _, c := range []struct {
		form      string
		status    int
		field     string
		signedOut bool
	}{
		{"account=1001&key=k&kind=withdrawal&amount=1.005", 200, "amount", false},
		{"account=1001&key=k&kind=deposit", 200, "amount", false},
		{"account=1001&key=k&kind=transfer&to=12&amount=1", 200, "to", false},
		{"account=1001&key=k&kind=transfer&to=1001&amount=1", 200, "to", false},
		{"account=1002&key=k&kind=withdrawal&amount=1", 200, "", true},
		{"account=1001&key=k&kind=open&amount=1", 400, "", false},
		{"account=1001&kind=withdrawal&amount=1", 400, "", false},
		{"account=%zz", 400, "", false},
		{withdrawal + strings.Repeat("+", 5000), 413, "", false},
	} {
		status, got := f.post("operations", c.form)
		if status != c.status || got.Field != c.field || got.SignedOut != c.signedOut || got.ID != "" {
			t.Errorf("%.60s: status %d, %+v", c.form, status, got)
		}
	}
	f.node.locked(func() {
		if len(f.node.requests) != 0 {
			t.Errorf("the node was asked for %+v", f.node.requests)
		}
	})
}

func TestOnlyARefusalIsCalledNothingDone(t *testing.T) {
	f := start(t)
	f.node.locked(func() { f.node.refusal = fmt.Errorf("%w: the disk is full", atm.ErrUnavailable) })
	if _, got := f.post("operations", withdrawal); got.Refusal != "The ATM is unavailable: the disk is full." {
		t.Errorf("a refusal: %+v", got)
	}
	f.node.locked(func() { f.node.refusal = io.ErrUnexpectedEOF })
	if status, _ := f.post("operations", withdrawal); status != http.StatusInternalServerError {
		t.Errorf("an outcome in doubt got status %d, which the page would not repeat", status)
	}
}

func TestSocketFollowsAReceiptToItsSettlement(t *testing.T) {
	f := start(t)
	_, sent := f.post("operations", withdrawal)
	await := f.watch("receipt=" + sent.ID + "&shown=" + sent.ID)
	await("&lt;atm-2&gt;")
	r := func() *atm.Receipt { return &f.node.receipts[0] }
	f.node.locked(func() { r().Waited = time.Minute })
	await("Sorry to keep you waiting")
	f.node.locked(func() { r().Pending = false })
	await("Provisional")
	f.node.locked(func() { r().Settlement, r().Fee = bank.ForcePosted, 3000 })
	await("An overdraft fee of $30.00 was charged.")

	f.post("sign-out", "")
	if html := await(`id="sign-in"`); strings.Contains(html, "$80.00") {
		t.Error("the receipt outlived the sign-out")
	}
}

func TestSocketHidesAnotherCustomersReceipt(t *testing.T) {
	f := start(t)
	_, sent := f.post("operations", withdrawal)
	f.post("sign-in", "account=1002&pin=1111")
	html := f.watch("receipt=" + sent.ID + "&shown=" + sent.ID)("That receipt is not at this ATM")
	if strings.Contains(html, "$80.00") {
		t.Error("account 1002 was shown the withdrawal of 1001")
	}
}

func TestSocketRefusesABadSubscription(t *testing.T) {
	f := start(t)
	for _, query := range []string{"receipt=x", "statement=x", "zone=9999", strings.Repeat("receipt=1-0&", maxReceipts+1)} {
		if status, _ := f.get("/ui/live?" + query); status != http.StatusBadRequest {
			t.Errorf("%.30s: status %d", query, status)
		}
	}
}

func TestPageNeedsOnlyItsOwnAssets(t *testing.T) {
	f := start(t)
	_, html := f.get("/")
	if inline := regexp.MustCompile(`<style|<script>| style=| on[a-z]+=`).FindString(html); inline != "" {
		t.Errorf("the policy would block %q", inline)
	}
	links := regexp.MustCompile(`<(?:link|script|img)[^>]* (?:href|src)="([^"]*)"`).FindAllStringSubmatch(html, -1)
	if len(links) == 0 {
		t.Fatal("the page links to no asset")
	}
	for _, link := range links {
		if !strings.HasPrefix(link[1], "assets/") {
			t.Fatalf("%s is not built in", link[1])
		}
		if status, _ := f.get("/" + link[1]); status != http.StatusOK {
			t.Errorf("%s: status %d", link[1], status)
		}
	}
}
