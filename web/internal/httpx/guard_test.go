package httpx

import (
	"context"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

// through passes a request that arrived at 192.0.2.7 through a Guard. No socket is involved.
func through(policy Policy, r *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	ctx := context.WithValue(r.Context(), http.LocalAddrContextKey, &net.TCPAddr{IP: net.ParseIP("192.0.2.7"), Port: 80})
	Guard(policy, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).ServeHTTP(w, r.WithContext(ctx))
	return w
}

func TestGuardAnswersOnlyToItsOwnNames(t *testing.T) {
	policy := Policy{Hosts: []string{"", "https://Bank.example:8443/", "atm-1"}}
	for host, allowed := range map[string]bool{
		"127.0.0.1:8081":          true,
		"LOCALHOST:9":             true,
		"[::1]:8081":              true,
		"[::1]":                   true,
		"192.0.2.7":               true,
		"bank.example":            true,
		"atm-1:8080":              true,
		"":                        false,
		"192.0.2.8":               false,
		"other.example":           false,
		"localhost.other.example": false,
		"127.0.0.1.other.example": false,
	} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.Host = host
		if code := through(policy, r).Code; (code == http.StatusOK) != allowed {
			t.Errorf("Host %q got %d", host, code)
		}
	}
}

func TestGuardRefusesWritesFromOtherOrigins(t *testing.T) {
	for _, c := range []struct {
		header, value string
		want          int
	}{
		{"User-Agent", "curl", http.StatusOK},
		{"Origin", "http://localhost:8081", http.StatusOK},
		{"Sec-Fetch-Site", "same-origin", http.StatusOK},
		{"Origin", "http://localhost:8082", http.StatusForbidden},
		{"Origin", "null", http.StatusForbidden},
		{"Sec-Fetch-Site", "same-site", http.StatusForbidden},
		{"Sec-Fetch-Site", "cross-site", http.StatusForbidden},
	} {
		r := httptest.NewRequest(http.MethodPost, "http://localhost:8081/api/v1/withdrawals", nil)
		r.Header.Set(c.header, c.value)
		if code := through(Policy{}, r).Code; code != c.want {
			t.Errorf("%s: %s got %d, want %d", c.header, c.value, code, c.want)
		}
	}
}

func TestOnlyThePanelMayFrameAPage(t *testing.T) {
	for panel, want := range map[string]string{
		"":                       "frame-ancestors 'none'",
		"http://127.0.0.1:8080":  "frame-ancestors http://127.0.0.1:8080 http://localhost:8080",
		"http://[::1]:8080":      "frame-ancestors 'none'",
		"https://panel.example/": "frame-ancestors https://panel.example",
	} {
		w := through(Policy{FrameAncestors: []string{panel}}, httptest.NewRequest(http.MethodGet, "http://localhost/", nil))
		got := w.Header().Get("Content-Security-Policy")
		if !strings.HasSuffix(got, want) || strings.Contains(got, "unsafe-") {
			t.Errorf("with the panel at %q the policy is %q", panel, got)
		}
	}
}

func TestSameSiteFollowsTheBrowsersNameForLoopback(t *testing.T) {
	for _, c := range []struct{ page, node, want string }{
		{"http://localhost:8080/", "http://127.0.0.1:8081", "http://localhost:8081"},
		{"http://127.0.0.1:8080/", "http://localhost:8081", "http://127.0.0.1:8081"},
		{"http://localhost:8080/", "https://atm.example", "https://atm.example"},
		{"http://panel.example/", "http://127.0.0.1:8081", "http://127.0.0.1:8081"},
	} {
		if got := SameSite(c.node, httptest.NewRequest(http.MethodGet, c.page, nil)); got != c.want {
			t.Errorf("%s in %s became %s, want %s", c.node, c.page, got, c.want)
		}
	}
}

func TestBehindAProxyOnlyThePublicOriginIsOwn(t *testing.T) {
	for origin, want := range map[string]int{
		"http://bank.example:8000": http.StatusOK, "http://bank.example": http.StatusForbidden,
		"https://bank.example:8000": http.StatusForbidden, "http://other.example:8000": http.StatusForbidden,
	} {
		r := httptest.NewRequest(http.MethodPost, "http://127.0.0.1:8081/ui/sign-in", nil)
		r.Header.Set("Origin", origin)
		if code := through(Policy{PublicURL: "http://bank.example:8000"}, r).Code; code != want {
			t.Errorf("%s got %d, want %d", origin, code, want)
		}
	}
}
