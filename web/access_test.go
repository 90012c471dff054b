package web

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"calbank/internal/api"
	"calbank/internal/api/client"
)

func TestEachRouteTakesOnlyItsOwnKindOfToken(t *testing.T) {
	b := startBank(t)
	here, elsewhere := b.customer("atm-1", "1001").Token(), b.customer("atm-2", "1001").Token()
	for _, node := range []string{"atm-1", "rti", "panel"} {
		for line, operation := range b.document(node).operations() {
			if !strings.Contains(line, "/api/") || line == "POST /api/v1/login" || strings.Contains(line, " /api/v1/class") {
				continue
			}
			wrong := here
			if _, forCustomers := (*operation.Security)[0]["customer"]; forCustomers {
				wrong = operatorToken
			}
			line = strings.NewReplacer("{id}", "1001", "{name}", "atm-2").Replace(line)
			for _, token := range []string{"", wrong, elsewhere, operatorToken[1:]} {
				r := b.call(node, token, line, "{}").want(t, http.StatusUnauthorized)
				same(t, "the challenge", r.header.Get("WWW-Authenticate"), `Bearer realm="calbank"`)
			}
		}
	}
}

func TestACustomerReachesOnlyTheirOwnReceipts(t *testing.T) {
	b := startBank(t)
	payer, payee := b.customer("atm-1", "1001"), b.customer("atm-1", "1002")
	receipt := must(payer.Transfer(t.Context(), "1002", 1, client.Wait(patient), client.Key("k")))(t)
	for _, id := range []string{receipt.ID, "1-0", "1-200", "nonsense"} {
		b.call("atm-1", payee.Token(), "GET /api/v1/operations/"+id, "").want(t, http.StatusNotFound, "no such operation")
	}
	own := must(payee.Deposit(t.Context(), 7, client.Wait(patient), client.Key("k")))(t)
	same(t, "the same key on another account", own.Balance, 100_08)
}

func TestWrongPINsLockAnAccountAtOneATM(t *testing.T) {
	b := startBank(t)
	for range 5 {
		b.call("atm-1", "", "POST /api/v1/login", `{"account":"1001","pin":"9999"}`).want(t, http.StatusUnauthorized)
	}
	b.call("atm-1", "", "POST /api/v1/login", `{"account":"1001","pin":"1111"}`).want(t, http.StatusTooManyRequests, "try again in")
	b.call("atm-2", "", "POST /api/v1/login", `{"account":"1001","pin":"1111"}`).want(t, http.StatusOK)
}

func TestATokenOutlastsARestartUnlessSignedOut(t *testing.T) {
	b := startBank(t)
	kept, ended := b.customer("atm-2", "1001"), b.customer("atm-2", "1001")
	first := must(kept.Withdraw(t.Context(), 20_00, client.Wait(patient), client.Key("once")))(t)
	if err := ended.Logout(t.Context()); err != nil {
		t.Fatal(err)
	}
	b.kill("atm-2")
	b.start("atm-2")
	b.http.CloseIdleConnections()

	again := must(kept.Withdraw(t.Context(), 20_00, client.Wait(patient), client.Key("once")))(t)
	same(t, "the repeat's id", again.ID, first.ID)
	same(t, "the balance", again.Balance, 80_00)
	b.call("atm-2", ended.Token(), "GET /api/v1/balance", "").want(t, http.StatusUnauthorized, "signed out")
}

func TestAPINIsNeitherStoredNorExported(t *testing.T) {
	const pin = "918273645546"
	b := startBank(t)
	must(b.panel.OpenAccount(t.Context(), api.NewAccount{ID: "7001", PIN: pin}))(t)
	token := must(b.operator("atm-1").Login(t.Context(), "7001", pin))(t).Token()
	exported := b.call("atm-1", token, "GET /api/v1/statement", "").body
	for _, path := range []string{"journal", "accounts", "accounts/7001", "balances", "state"} {
		exported += b.call("atm-1", operatorToken, "GET /api/v1/admin/"+path, "").want(t, http.StatusOK).body
	}
	if strings.Contains(exported, pin) || strings.Contains(exported, "$2a$") {
		t.Errorf("PIN material in %s", exported)
	}
	b.kill("atm-1")
	for _, path := range must(filepath.Glob(filepath.Join(b.processes["atm-1"].dir, "*")))(t) {
		if strings.Contains(string(must(os.ReadFile(path))(t)), pin) {
			t.Errorf("%s holds the PIN", path)
		}
	}
}

func TestForeignHostsAndOriginsAreRefused(t *testing.T) {
	b := startBank(t)
	customer := b.customer("atm-1", "1001")
	for _, node := range []string{"atm-1", "rti", "panel"} {
		b.call(node, "", "GET /healthz", "", "Host", "other.example").want(t, http.StatusForbidden, "Host")
	}
	b.call("atm-1", customer.Token(), "POST /api/v1/withdrawals", `{"amount_cents":1}`, "Origin", b.url("atm-2")).want(t, http.StatusForbidden)
	b.call("panel", operatorToken, "DELETE /api/v1/faults", "", "Sec-Fetch-Site", "cross-site").want(t, http.StatusForbidden)
	same(t, "the balance", must(customer.Balance(t.Context(), client.Wait(patient)))(t).Balance, 100_00)
}

func TestOnlyThePanelFramesTheATMs(t *testing.T) {
	b := startBank(t)
	for node, want := range map[string]string{"atm-1": "frame-ancestors " + b.url("panel"), "panel": "frame-ancestors 'none'"} {
		_, r := b.send(node, operatorToken, "GET /", "")
		if policy := r.header.Get("Content-Security-Policy"); !strings.Contains(policy, want) || strings.Contains(policy, "unsafe-") {
			t.Errorf("the policy of %s is %q", node, policy)
		}
	}
}

func TestTheSignInLinkGivesASessionUntilSignOut(t *testing.T) {
	b := startBank(t)
	signIn := func() (cookie, query string) {
		_, r := b.send("panel", "", "GET "+SignInLink("", operatorToken), "")
		cookie, _, _ = strings.Cut(r.header.Get("Set-Cookie"), ";")
		return cookie, strings.TrimPrefix(r.want(t, http.StatusSeeOther).header.Get("Location"), "/")
	}
	cookie, key := signIn()
	other, otherKey := signIn()
	b.call("atm-1", "", "GET /api/v1/admin/accounts"+key, "", "Cookie", cookie).want(t, http.StatusUnauthorized)

	// What another port of the host is sent, and what a proxy logs, are each worth nothing.
	_, value, _ := strings.Cut(cookie, "=")
	for _, path := range []string{"/api/v1/settings", "/api/v1/recording", "/ui/journal", "/atms/atm-1/metrics"} {
		for _, attempt := range [][3]string{{"", "", cookie}, {"", otherKey, cookie}, {"", key, ""}, {value, "", ""}} {
			_, r := b.send("panel", attempt[0], "GET "+path+attempt[1], "", "Cookie", attempt[2])
			r.want(t, http.StatusUnauthorized)
		}
	}
	_, r := b.send("panel", "", "GET /", "", "Cookie", cookie)
	if strings.Contains(r.body, "atm-1") {
		t.Errorf("the cookie alone shows the bank: %s", r.body)
	}

	b.send("panel", "", "POST /logout", "", "Cookie", cookie)
	for range 2 {
		b.call("panel", "", "GET /api/v1/settings"+key, "", "Cookie", cookie).want(t, http.StatusUnauthorized, "signed out")
		b.call("panel", "", "GET /api/v1/settings"+otherKey, "", "Cookie", other).want(t, http.StatusOK)
		b.kill("panel")
		b.start("panel")
		b.http.CloseIdleConnections()
	}

	_, r = b.send("panel", "", "GET /login?token=old", "")
	same(t, "the cookie for a wrong token", r.want(t, http.StatusUnauthorized).header.Get("Set-Cookie"), "")
	_, r = b.send("panel", "", "GET /login?token=old", "", "Sec-Fetch-Mode", "navigate")
	same(t, "where a browser with a wrong token goes", r.header.Get("Location"), "/?refused=1")
}

func TestASiteNeedsAnOperatorToken(t *testing.T) {
	if _, err := NewRTI(RTIOptions{}); err == nil {
		t.Error("an empty token was accepted")
	}
}

func TestUnknownRoutesAndMethodsAreProblems(t *testing.T) {
	b := startBank(t)
	for _, c := range []struct {
		node, line string
		status     int
		allow      string
	}{
		{"atm-1", "GET /api/v1/nothing", http.StatusNotFound, ""},
		{"rti", "GET /", http.StatusNotFound, ""},
		{"atm-1", "GET /api/v1/withdrawals", http.StatusMethodNotAllowed, "POST"},
		{"panel", "POST /api/v1/faults", http.StatusMethodNotAllowed, "GET, HEAD, PUT, DELETE"},
	} {
		_, r := b.send(c.node, operatorToken, c.line, "")
		r.operation = c.line
		same(t, c.line, r.want(t, c.status, `"detail"`).header.Get("Allow"), c.allow)
	}
}

func TestHEADAnswersAsGETDoes(t *testing.T) {
	b := startBank(t)
	customer := b.customer("atm-1", "1001").Token()
	for _, c := range []struct{ node, token, path string }{
		{"atm-1", "", "/"}, {"atm-1", "", "/assets/live.js"}, {"atm-1", "", "/metrics"}, {"rti", "", "/openapi.json"},
		{"atm-1", customer, "/api/v1/statement?format=csv"}, {"atm-1", "", "/api/v1/statement"},
		{"atm-1", operatorToken, "/api/v1/admin/journal"}, {"panel", operatorToken, "/"}, {"panel", operatorToken, "/api/v1/settings"},
	} {
		_, get := b.send(c.node, c.token, "GET "+c.path, "")
		_, head := b.send(c.node, c.token, "HEAD "+c.path, "")
		same(t, c.path+" status", head.status, get.status)
		same(t, c.path+" type", head.header.Get("Content-Type"), get.header.Get("Content-Type"))
	}
	_, r := b.send("atm-1", customer, "HEAD /api/v1/withdrawals", "")
	r.want(t, http.StatusMethodNotAllowed)
}
