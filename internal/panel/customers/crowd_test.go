package customers

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"calbank/internal/panel/cluster"
)

func TestTheCrowdFindsAnATMThatReturnsAtAnotherAddress(t *testing.T) {
	nodes := cluster.New(cluster.Options{Log: slog.New(slog.DiscardHandler)})
	defer nodes.Close()
	sessions := NewSessions(nodes)
	for _, address := range []string{"first", "second"} {
		// One body passes for a session and for a receipt.
		atm := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"token": "t", "id": %q}`, address)
		}))
		nodes.AddATM(cluster.Address{Name: "atm-1", URL: atm.URL})
		receipt, err := visit(t.Context(), sessions, []string{"atm-1"}, []Card{{Account: "8001"}})
		if err != nil || receipt.ID != address {
			t.Errorf("at the %s address: receipt %q, %v", address, receipt.ID, err)
		}
		nodes.Forget("atm-1")
		defer atm.Close()
	}
}
