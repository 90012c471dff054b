package browser

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"calbank/e2e/internal/harness"
)

func TestWhatAnotherPortIsSentAdmitsNobody(t *testing.T) {
	o := startPanel(t)
	o.view("machines")
	o.machine("atm-1").insertCard("1001")
	o.navigate(o.demo.URL("atm-1"))
	customer{o.tab}.see(`[data-link="up"]`)
	customer{o.tab}.insertCard("1002")

	sent := make(chan string, 1)
	neighbour := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/atms/atm-1/page" {
			sent <- r.Header.Get("Cookie")
		}
		w.Header().Set("Content-Type", "text/html")
	}))
	defer neighbour.Close()
	o.navigate(neighbour.URL + "/atms/atm-1/page")
	cookies := <-sent
	if strings.Count(cookies, "calbank-") != 3 {
		t.Fatalf("want the operator's cookie and two customers', not %q", cookies)
	}
	panel := o.demo.Panel.URL()
	for _, url := range []string{panel + "/api/v1/settings", panel + "/atms/atm-1/api/v1/balance",
		o.demo.URL("atm-1") + "/api/v1/balance"} {
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
		harness.Check(t, err)
		request.Header.Set("Cookie", cookies)
		response, err := http.DefaultClient.Do(request)
		harness.Check(t, err)
		response.Body.Close()
		if response.StatusCode != http.StatusUnauthorized {
			t.Errorf("%s answers the cookies with %s", url, response.Status)
		}
	}

	// The browser itself is still signed in, with a different card in the frame than at the ATM's own address.
	o.navigate(panel + "/#machines")
	o.see(`[data-link="up"] .deck[data-view="machines"]`)
	o.until(`location.search === ""`)
	o.machine("atm-1").seeText("#balance", "Account 1001")
	o.reload()
	o.see(`[data-link="up"] .deck[data-view="machines"]`)
	o.console.expect("401 (Unauthorized)", "HTTP Authentication failed") // the latter is a socket's 401
	o.click(`[action="/logout"] button`)
	o.see(`[name="token"]:focus`) // a browser gives the focus only as it first draws the page
	o.press(o.demo.Panel.Token() + "\r")
	o.see(`[data-link="up"] .deck`)
}

// A frame that dials before the panel's script has stored the page key is refused.
func TestTheCashMachinesComeOnlyAfterThePageKey(t *testing.T) {
	o := startPanel(t)
	o.view("machines")
	o.machine("atm-1").insertCard("1001")
	document := eval[string](o.tab, `fetch("/?page_key=" + localStorage.page_key).then(r => r.text())`)
	if !strings.Contains(document, `id="machines"`) || strings.Contains(document, "<iframe") {
		t.Error("want a first document with a place for the frames, and none in it")
	}
}
