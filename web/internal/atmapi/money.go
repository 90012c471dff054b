package atmapi

import (
	"net/http"

	"github.com/go-chi/chi/v5"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
)

func (a *routes) balance(w http.ResponseWriter, r *http.Request, session auth.Session) error {
	return a.submit(w, r, atm.Request{Kind: bank.Query, Account: session.Account})
}

func (a *routes) payment(kind bank.Kind) customerHandler {
	return func(w http.ResponseWriter, r *http.Request, session auth.Session) error {
		var body payment
		if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &body); err != nil {
			return err
		}
		request, err := body.request(kind, session.Account)
		if err != nil {
			return err
		}
		if request.Key, request.KeyAlias, err = idempotencyKey(r); err != nil {
			return err
		}
		return a.submit(w, r, request)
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
	return writeReceipt(w, &receipt)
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
	return writeReceipt(w, &receipt)
}

func writeReceipt(w http.ResponseWriter, receipt *atm.Receipt) error {
	status := http.StatusOK
	if receipt.Pending {
		status = http.StatusAccepted
		if receipt.Kind != bank.Open {
			w.Header().Set("Location", "/api/v1/operations/"+receipt.ID.String())
		}
	}
	return httpx.WriteJSON(w, status, new(api.ReceiptOf(receipt)))
}
