package atmapi

import (
	"net/http"
	"strings"
	"sync"

	"github.com/go-chi/chi/v5"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
)

const maxKeyBytes = 255

// buffers hold a body or a receipt for a moment. None is kept while a request waits.
var buffers = sync.Pool{New: func() any { return new([512]byte) }}

func (a *api) balance(w http.ResponseWriter, r *http.Request, session auth.Session) error {
	return a.submit(w, r, atm.Request{Kind: bank.Query, Account: session.Account})
}

func (a *api) payment(kind bank.Kind) customerHandler {
	return func(w http.ResponseWriter, r *http.Request, session auth.Session) error {
		payment, err := readPayment(r, kind)
		if err != nil {
			return err
		}
		entry := bank.Entry{Kind: kind, Account: session.Account, To: payment.To, Amount: payment.Amount}
		if err := entry.Validate(); err != nil {
			return httpx.Invalid("%v", err)
		}
		key, err := idempotencyKey(r)
		if err != nil {
			return err
		}
		return a.submit(w, r, atm.Request{Kind: kind, Account: session.Account, To: payment.To, Amount: payment.Amount, Key: key})
	}
}

func (a *api) submit(w http.ResponseWriter, r *http.Request, request atm.Request) error {
	wait, err := httpx.Wait(r, atm.Patience)
	if err != nil {
		return err
	}
	receipt, err := a.node.Submit(r.Context(), request, wait)
	if err != nil {
		return err
	}
	writeReceipt(w, &receipt)
	return nil
}

func (a *api) operation(w http.ResponseWriter, r *http.Request, session auth.Session) error {
	wait, err := httpx.Wait(r, atm.Patience)
	if err != nil {
		return err
	}
	id, err := bank.ParseID(chi.URLParam(r, "id"))
	if err != nil {
		return httpx.Errorf(http.StatusNotFound, "%v: %v", atm.ErrNotFound, err)
	}
	receipt, err := a.node.Receipt(r.Context(), session.Account, id, wait)
	if err != nil {
		return err
	}
	writeReceipt(w, &receipt)
	return nil
}

// idempotencyKey refuses an empty key: its sender believes that a repeat is safe, and it would not be.
func idempotencyKey(r *http.Request) (string, error) {
	keys := r.Header["Idempotency-Key"]
	switch {
	case len(keys) == 0:
		return "", nil
	case len(keys) > 1:
		return "", httpx.Invalid("Idempotency-Key is given twice")
	case strings.TrimSpace(keys[0]) == "" || len(keys[0]) > maxKeyBytes:
		return "", httpx.Invalid("Idempotency-Key must be 1 to %d bytes", maxKeyBytes)
	}
	return keys[0], nil
}
