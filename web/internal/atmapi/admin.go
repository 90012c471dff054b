package atmapi

import (
	"bufio"
	"context"
	"encoding/json"
	"math"
	"net/http"

	"github.com/go-chi/chi/v5"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/client"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/nodeapi"
)

func (a *api) accounts(w http.ResponseWriter, _ *http.Request) error {
	list := client.Accounts{Accounts: []client.Account{}}
	for _, b := range a.node.Balances() {
		list.Accounts = append(list.Accounts, client.Account{ID: b.ID, Balance: b.Balance, Fees: b.Fees})
	}
	return httpx.WriteJSON(w, http.StatusOK, list)
}

func (a *api) balances(w http.ResponseWriter, r *http.Request) error {
	limit, err := httpx.Number(r, "limit", math.MaxInt32, 1, math.MaxInt32)
	if err != nil {
		return err
	}
	all := a.node.Balances()
	list := client.Balances{Balances: []client.Balance{}, Total: len(all)}
	for _, b := range all[:min(limit, len(all))] {
		list.Balances = append(list.Balances, describe(b))
	}
	return httpx.WriteJSON(w, http.StatusOK, list)
}

func describe(b atm.Balance) client.Balance {
	return client.Balance{
		ID: b.ID, Settled: b.Balance, Provisional: b.Provisional, Unsettled: b.Unsettled, Fees: b.Fees,
		OverdraftLimit: b.Terms.OverdraftLimit, OverdraftFee: b.Terms.OverdraftFee,
		ForcePosts: b.ForcePosts, Reversals: b.Reversals,
	}
}

// account can wait for the account to settle here, which is how the panel knows that it can sign in.
func (a *api) account(w http.ResponseWriter, r *http.Request) error {
	wait, err := httpx.Wait(r, 0)
	if err != nil {
		return err
	}
	id, err := bank.ParseAccountID(chi.URLParam(r, "id"))
	if err != nil {
		return httpx.Errorf(http.StatusNotFound, "no such account: %v", err)
	}
	ctx, cancel := context.WithTimeout(r.Context(), wait)
	defer cancel()
	changed, stop := a.node.Watch(id)
	defer stop()
	for {
		if balance, ok := a.node.Balance(id); ok {
			return httpx.WriteJSON(w, http.StatusOK, describe(balance))
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return httpx.Errorf(http.StatusNotFound, "%s has no settled account %s", a.node.Name(), id)
		}
	}
}

// CheckAccount returns a new account with its number and PIN tidied, or what is wrong with it.
func CheckAccount(account client.NewAccount) (_ client.NewAccount, err error) {
	if account.ID, err = bank.ParseAccountID(string(account.ID)); err != nil {
		return account, httpx.Invalid("id: %v", err)
	}
	if account.PIN, err = auth.ParsePIN(account.PIN); err != nil {
		return account, httpx.Invalid("pin: %v", err)
	}
	terms := bank.Terms{OverdraftLimit: account.OverdraftLimit, OverdraftFee: account.OverdraftFee}
	if err := (bank.Entry{Kind: bank.Open, Account: account.ID, Amount: account.Amount, Terms: &terms}).Validate(); err != nil {
		return account, httpx.Invalid("%v", err)
	}
	return account, nil
}

func (a *api) openAccount(w http.ResponseWriter, r *http.Request) error {
	var account client.NewAccount
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &account); err != nil {
		return err
	}
	account, err := CheckAccount(account)
	if err != nil {
		return err
	}
	// No account is ever closed, so this refusal is final, even in a partition.
	if _, exists := a.node.Balance(account.ID); exists {
		return httpx.Errorf(http.StatusConflict, "account %s exists already", account.ID)
	}
	hash, err := a.customers.HashPIN(r.Context(), account.PIN)
	if err != nil {
		return err
	}
	terms := &bank.Terms{OverdraftLimit: account.OverdraftLimit, OverdraftFee: account.OverdraftFee, PINHash: hash}
	return a.submit(w, r, atm.Request{Kind: bank.Open, Account: account.ID, Amount: account.Amount, Terms: terms})
}

func (a *api) journal(w http.ResponseWriter, r *http.Request) error {
	origins := make([][]byte, len(a.members))
	for i, name := range a.members {
		origins[i], _ = json.Marshal(name) // Strings always encode.
	}
	w.Header().Set("Content-Type", "application/x-ndjson")
	return a.exports.run(w, "operator", func(out *bufio.Writer) error {
		return a.node.Journal(r.Context(), func(p bank.Posting) error {
			_, err := out.Write(appendJournalLine(out.AvailableBuffer(), &p.Entry, origins[p.ID.Origin]))
			return err
		})
	})
}

func (a *api) putSettings(w http.ResponseWriter, r *http.Request) error {
	var body client.NodeSettings
	if err := httpx.ReadJSON(r, httpx.MaxBodyBytes, &body, "stand_in_limit_cents"); err != nil {
		return err
	}
	if err := nodeapi.CheckRevision(body.Revision); err != nil {
		return err
	}
	if err := body.Settings.Validate(); err != nil {
		return httpx.Invalid("%v", err)
	}
	if err := a.node.Configure(body.Settings, body.Revision); err != nil {
		return err
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

func (a *api) events(w http.ResponseWriter, r *http.Request) error {
	after, err := httpx.Number(r, "after", 0, 0, math.MaxInt)
	if err != nil {
		return err
	}
	return httpx.WriteJSON(w, http.StatusOK, client.Events{Events: append([]atm.Event{}, a.node.Events(uint64(after))...)})
}

func (a *api) diagram(w http.ResponseWriter, _ *http.Request) error {
	return httpx.WriteJSON(w, http.StatusOK, a.node.Diagram())
}
