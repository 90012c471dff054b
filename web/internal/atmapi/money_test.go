package atmapi

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"reflect"
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/client"
	"calbank/web/internal/auth"
)

func TestAReceiptReadsBackAsTheClientsType(t *testing.T) {
	receipt := atm.Receipt{
		ID: bank.ID{Stamp: 1797845545123456789, Origin: 2}, Kind: bank.Transfer, Account: "1001", To: "0002", Amount: 80_00,
		Answer: bank.Answer{Reason: bank.StandInLimit, Balance: -5}, Settlement: bank.Reversed, Fee: 30_00, Waited: 26400 * time.Microsecond,
	}
	want := client.Receipt{
		ID: "1797845545123456789-2", Kind: "transfer", Status: "declined", Reason: "stand_in_limit", Settlement: "reversed",
		Account: "1001", To: "0002", Amount: 80_00, Balance: -5, Fee: 30_00, Tag: "1797845545123456789/0", Waited: 26.4,
	}
	var got client.Receipt
	if err := json.Unmarshal(appendReceipt(nil, &receipt), &got); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v, want %+v", got, err, want)
	}
}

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
	handler = (&api{customers: customers}).customer(func(w http.ResponseWriter, r *http.Request, _ auth.Session) error {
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
