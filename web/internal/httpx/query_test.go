package httpx

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

func TestWait(t *testing.T) {
	const fallback, refused = 7 * time.Second, -1
	for query, want := range map[string]time.Duration{
		"":                fallback,
		"other=1":         fallback,
		"wait=0":          0,
		"wait=1.5s":       1500 * time.Millisecond,
		"a=b&wait=%2030s": 30 * time.Second,
		"wait=60s":        time.Minute,
		"wait=61s":        refused,
		"wait=-1s":        refused,
		"wait=30":         refused,
		"wait=%zz":        refused,
		"wait=1s&wait=2s": refused,
	} {
		got, err := Wait(httptest.NewRequest(http.MethodGet, "/?"+query, nil), fallback)
		if err != nil {
			got = refused
		}
		if got != want {
			t.Errorf("%q gave %v (%v), want %v", query, got, err, want)
		}
	}
}
