package atmapi

import (
	"bufio"
	"context"
	"math"
	"net/http"

	"github.com/go-chi/chi/v5"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/api"
	"calbank/web/internal/httpx"
	"calbank/web/internal/nodeapi"
)

func (a *routes) accounts(w http.ResponseWriter, _ *http.Request) error {
	list := api.Accounts{Accounts: []api.Account{}}
	all, _ := a.node.Balances(math.MaxInt)
	for _, b := range all {
		list.Accounts = append(list.Accounts, api.Account{ID: b.ID, Balance: b.Balance, Fees: b.Fees})
	}
	return httpx.WriteJSON(w, http.StatusOK, list)
}

func (a *routes) balances(w http.ResponseWriter, r *http.Request) error {
	limit, err := httpx.Number(r, "limit", math.MaxInt32, 1, math.MaxInt32)
	if err != nil {
		return err
	}
	first, total := a.node.Balances(limit)
	list := api.Balances{Balances: []api.Balance{}, Total: total}
	for _, b := range first {
		list.Balances = append(list.Balances, api.BalanceOf(b))
	}
	return httpx.WriteJSON(w, http.StatusOK, list)
}

// account can wait for the account to settle here, which is how the panel knows that it can sign in.
func (a *routes) account(w http.ResponseWriter, r *http.Request) error {
	wait, err := httpx.Wait(r, 0)
	if err != nil {
		return err
	}
	id, err := bank.ParseAccountID(chi.URLParam(r, "id"))
	if err != nil {
		return api.Errorf(http.StatusNotFound, "no such account: %v", err)
	}
	ctx, cancel := context.WithTimeout(r.Context(), wait)
	defer cancel()
	changed, stop := a.node.Watch(id)
	defer stop()
	for {
		if balance, ok := a.node.Balance(id); ok {
			return httpx.WriteJSON(w, http.StatusOK, api.BalanceOf(balance))
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return api.Errorf(http.StatusNotFound, "%s has no settled account %s", a.node.Name(), id)
		}
	}
}

func (a *routes) openAccount(w http.ResponseWriter, r *http.Request) error {
	var account api.NewAccount
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &account); err != nil {
		return err
	}
	account, err := account.Tidy()
	if err != nil {
		return err
	}
	// No account is ever closed, so this refusal is final, even in a partition.
	if _, exists := a.node.Balance(account.ID); exists {
		return api.Errorf(http.StatusConflict, "account %s exists already", account.ID)
	}
	hash, err := a.customers.HashPIN(r.Context(), account.PIN)
	if err != nil {
		return err
	}
	terms := &bank.Terms{OverdraftLimit: account.OverdraftLimit, OverdraftFee: account.OverdraftFee, PINHash: hash}
	return a.submit(w, r, atm.Request{Kind: bank.Open, Account: account.ID, Amount: account.Amount, Terms: terms})
}

func (a *routes) journal(w http.ResponseWriter, r *http.Request) error {
	nameOf := OriginNames(a.node)
	w.Header().Set("Content-Type", "application/x-ndjson")
	return a.exports.run(w, "operator", func(out *bufio.Writer) error {
		return a.node.Journal(r.Context(), func(p bank.Posting) error {
			line, err := api.MarshalLine(new(api.JournalLineOf(&p, nameOf(p.ID.Origin))))
			if err == nil {
				_, err = out.Write(line)
			}
			return err
		})
	})
}

func (a *routes) putSettings(w http.ResponseWriter, r *http.Request) error {
	var body api.NodeSettings
	if err := httpx.ReadJSON(r, httpx.MaxAdminBodyBytes, &body, "stand_in_limit_cents"); err != nil {
		return err
	}
	if err := nodeapi.CheckRevision(body.Revision); err != nil {
		return err
	}
	if err := body.Settings.Validate(); err != nil {
		return api.Invalid("%v", err)
	}
	if err := a.node.Configure(body.Settings, body.Revision); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// changeMembers only passes the wish on. The panel repeats it, and watches the epoch.
func (a *routes) changeMembers(w http.ResponseWriter, r *http.Request) error {
	name := chi.URLParam(r, "name")
	if err := config.ValidateName(name); err != nil {
		return api.Invalid("%v", err)
	}
	change := a.node.AddMember
	if r.Method == http.MethodDelete {
		change = a.node.RemoveMember
	}
	if err := change(name); err != nil {
		return err
	}
	w.WriteHeader(http.StatusAccepted)
	return nil
}

func (a *routes) events(w http.ResponseWriter, r *http.Request) error {
	after, err := httpx.Number(r, "after", 0, 0, math.MaxInt)
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, api.Events{Events: append([]atm.Event{}, a.node.Events(uint64(after))...)})
}

func (a *routes) diagram(w http.ResponseWriter, _ *http.Request) error {
	return httpx.WriteJSON(w, http.StatusOK, a.node.Diagram())
}
