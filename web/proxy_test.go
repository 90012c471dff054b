package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestTheProxyAdmitsOnlyTheOperatorAndPassesOnNothingOfTheirs(t *testing.T) {
	atm := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header()["Set-Cookie"] = []string{"calbank-atm-1-a=mine; Secure", "calbank-panel-a=planted"}
		fmt.Fprintf(w, "[%s] [%s]", r.Header.Get("Authorization"), r.Header.Get("Cookie"))
	}))
	defer atm.Close()
	panel := must(NewPanel(PanelOptions{
		Access: Access{OperatorToken: operatorToken}, RTIURL: atm.URL,
		ATMs: []Address{{Name: "atm-1", URL: atm.URL, PublicURL: "http://north.example"}},
	}))(t)
	defer panel.Close()
	get := func(path, token string, headers ...string) reply {
		r, w := httptest.NewRequest(http.MethodGet, "http://localhost"+path, nil), httptest.NewRecorder()
		r.Header.Set("Authorization", "Bearer "+token)
		for i := 0; i < len(headers); i += 2 {
			r.Header.Set(headers[i], headers[i+1])
		}
		panel.ServeHTTP(w, r)
		return reply{status: w.Code, header: w.Header(), body: w.Body.String()}
	}

	get("/atms/atm-1/echo", "guess").want(t, http.StatusUnauthorized)
	get("/atms/rti/echo", operatorToken).want(t, http.StatusNotFound, "no ATM")
	get("/atms/atm-1/echo", operatorToken, "Upgrade", "websocket", "Origin", "http://localhost:1").want(t, http.StatusForbidden)

	r := get("/atms/atm-1/echo", operatorToken, "Cookie",
		"calbank-panel-a=secret; atm-1.calbank-atm-1-a=mine; atm-1-east.calbank-atm-1-east-a=other; calbank-atm-1-east-a=other")
	r.want(t, http.StatusOK, "[] [calbank-atm-1-a=mine]")
	same(t, "the cookies", r.header["Set-Cookie"], []string{
		"atm-1.calbank-atm-1-a=mine; Path=/atms/atm-1/", "atm-1.calbank-panel-a=planted; Path=/atms/atm-1/",
	})
	if policy := r.header.Get("Content-Security-Policy"); !strings.HasSuffix(policy, "frame-ancestors 'self'") {
		t.Errorf("the policy is %q", policy)
	}
}
