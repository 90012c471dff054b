package atmapi

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"calbank/bank"
	"calbank/web/internal/auth"
)

func TestRequestsInProgressAreLimited(t *testing.T) {
	customers, err := auth.NewCustomers(auth.CustomerOptions{
		DataDir: t.TempDir(), PINHash: func(bank.AccountID) (string, error) { return auth.HashPIN("1111") },
	})
	if err != nil {
		t.Fatal(err)
	}
	session, err := customers.SignIn(t.Context(), "1001", "1111")
	if err != nil {
		t.Fatal(err)
	}
	r := httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Authorization", "Bearer "+session.Token)

	// Each request starts another inside itself, so all are in progress until one is refused.
	var admitted int
	var handler http.Handler
	handler = (&routes{customers: customers}).customer(func(w http.ResponseWriter, r *http.Request, _ auth.Session) error {
		if admitted++; admitted <= maxServing {
			handler.ServeHTTP(w, r)
		}
		return nil
	})
	for range 2 {
		w := httptest.NewRecorder()
		admitted = 0
		if handler.ServeHTTP(w, r); admitted != maxServing || w.Code != http.StatusTooManyRequests {
			t.Errorf("%d requests were admitted, and the next got %d", admitted, w.Code)
		}
	}
}
