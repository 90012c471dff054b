package atmapi

import (
	"math"
	"net/http"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/web/internal/httpx"
)

func (a *routes) tail(w http.ResponseWriter, r *http.Request) error {
	after, err := httpx.Number(r, "after", 0, 0, math.MaxInt)
	if err != nil {
		return err
	}
	text, err := httpx.Param(r, "account")
	if err != nil {
		return err
	}
	account, err := bank.ParseAccountID(text)
	if err != nil && text != "" {
		return api.Invalid("account: %v", err)
	}
	tail, err := a.node.Tail(r.Context(), account, uint64(after))
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, api.TailOf(tail))
}
