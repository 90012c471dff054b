package atmapi

import (
	"net/http"
	"sync"

	"github.com/go-chi/chi/v5"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
)

// buffers hold a body or a receipt for a moment. None is kept while a request waits.
var buffers = sync.Pool{New: func() any { return new([512]byte) }}

func (a *routes) balance(w http.ResponseWriter, r *http.Request, session auth.Session) error {
	return a.submit(w, r, atm.Request{Kind: bank.Query, Account: session.Account})
}

func (a *routes) payment(kind bank.Kind) customerHandler {
	return func(w http.ResponseWriter, r *http.Request, session auth.Session) error {
		payment, err := readPayment(r, kind)
		if err != nil {
			return err
		}
		entry := bank.Entry{Kind: kind, Account: session.Account, To: payment.To, Amount: payment.Amount}
		if err := entry.Validate(); err != nil {
			return api.Invalid("%v", err)
		}
		key, alias, err := idempotencyKey(r)
		if err != nil {
			return err
		}
		return a.submit(w, r, atm.Request{
			Kind: kind, Account: session.Account, To: payment.To, Amount: payment.Amount, Key: key, KeyAlias: alias,
		})
	}
}

func (a *routes) submit(w http.ResponseWriter, r *http.Request, request atm.Request) error {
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

func (a *routes) operation(w http.ResponseWriter, r *http.Request, session auth.Session) error {
	wait, err := httpx.Wait(r, atm.Patience)
	if err != nil {
		return err
	}
	id, err := bank.ParseID(chi.URLParam(r, "id"))
	if err != nil {
		return api.Errorf(http.StatusNotFound, "%v: %v", atm.ErrNotFound, err)
	}
	receipt, err := a.node.Receipt(r.Context(), session.Account, id, wait)
	if err != nil {
		return err
	}
	writeReceipt(w, &receipt)
	return nil
}

func writeReceipt(w http.ResponseWriter, receipt *atm.Receipt) {
	status := http.StatusOK
	if receipt.Pending {
		status = http.StatusAccepted
		if receipt.Kind != bank.Open {
			w.Header().Set("Location", "/api/v1/operations/"+receipt.ID.String())
		}
	}
	buffer := buffers.Get().(*[512]byte)
	defer buffers.Put(buffer)
	httpx.WriteEncoded(w, status, api.ReceiptOf(receipt).AppendJSON(buffer[:0]))
}
