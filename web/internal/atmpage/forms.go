package atmpage

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/internal/realtime"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/theme"
)

const (
	// promptAnswer is long enough that a healthy bank goes straight to the receipt, and short enough
	// that a slow one shows its timer at once.
	promptAnswer = 150 * time.Millisecond
	maxKeyBytes  = 64
)

// reply answers a form. A customer's mistake is part of the dialogue, so it comes with status 200.
type reply struct {
	ID        string `json:"id,omitempty"`
	Problem   string `json:"problem,omitempty"`
	Field     string `json:"field,omitempty"`   // the one to correct
	Refusal   string `json:"refusal,omitempty"` // why the request will never happen
	SignedOut bool   `json:"signed_out,omitempty"`
	// FeeWarning means that nothing was done, since the customer has yet to accept a fee.
	FeeWarning string `json:"fee_warning,omitempty"`
}

func complain(field string, err error) reply {
	return reply{Problem: theme.Sentence(err.Error()), Field: field}
}

func formHandler(handle func(http.ResponseWriter, *http.Request, url.Values) (reply, error)) httpx.Handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		body, err := httpx.ReadBody(r, httpx.MaxBodyBytes)
		if err != nil {
			return err
		}
		form, err := url.ParseQuery(string(body))
		if err != nil {
			return api.Invalid("the body is not a form: %v", err)
		}
		answer, err := handle(w, r, form)
		if err != nil {
			return err
		}
		return httpx.WriteJSON(w, http.StatusOK, answer)
	}
}

func (s routes) signIn(w http.ResponseWriter, r *http.Request, form url.Values) (reply, error) {
	if _, err := bank.ParseAccountID(form.Get("account")); err != nil {
		return complain("account", err), nil
	}
	session, err := s.Customers.SignIn(r.Context(), form.Get("account"), form.Get("pin"))
	if err != nil {
		return complain("pin", err), nil
	}
	return reply{}, s.Customers.SetCookie(w, r, session)
}

func (s routes) signOut(w http.ResponseWriter, r *http.Request, _ url.Values) (reply, error) {
	if session, err := s.Customers.Session(r); err == nil {
		if err := s.Customers.SignOut(session); err != nil {
			s.Log.Warn("a sign-out was not saved", "error", err)
		}
	}
	s.Customers.ClearCookie(w, r)
	return reply{}, nil
}

// submit returns an error only for a form that the page never sends, or when it cannot tell whether
// the request stands. The page then repeats it under the same key.
func (s routes) submit(_ http.ResponseWriter, r *http.Request, form url.Values) (reply, error) {
	session, _ := s.Customers.Session(r)
	// Tabs share the cookie, so another tab may have put someone else's card in.
	if session.Account == "" || string(session.Account) != form.Get("account") {
		return reply{SignedOut: true}, nil
	}
	kind, ok := kinds[form.Get("kind")]
	if !ok {
		return reply{}, api.Invalid("kind must be balance, deposit, withdrawal or transfer")
	}
	if key := form.Get("key"); key == "" || len(key) > maxKeyBytes {
		return reply{}, api.Invalid("key must be 1 to %d bytes", maxKeyBytes)
	}
	request, field, err := readRequest(kind, session, form)
	if err != nil {
		return complain(field, err), nil
	}
	if form.Get("warn") == "true" {
		account, _ := s.Node.Balance(request.Account)
		if warning := warnOfFee(request, account); warning != "" {
			return reply{FeeWarning: warning}, nil
		}
	}
	prompt, cancel := realtime.WithTimeout(r.Context(), promptAnswer)
	defer cancel()
	receipt, err := s.Node.Submit(prompt, request, atm.Patience)
	switch {
	case errors.Is(err, atm.ErrUnavailable):
		return reply{Refusal: theme.Sentence(err.Error())}, nil
	case err != nil:
		return reply{}, err
	}
	return reply{ID: receipt.ID.String()}, nil
}

// warnOfFee says what a request would cost on the balance that the customer sees, or returns "" if
// nothing. It is only a warning: the ledger decides.
func warnOfFee(request atm.Request, account atm.Balance) string {
	left, terms := account.Provisional-request.Amount, account.Terms
	if !request.Kind.IsDebit() || left >= 0 || left < -terms.OverdraftLimit || terms.OverdraftFee == 0 {
		return ""
	}
	return fmt.Sprintf("%s is more than you have. With the overdraft fee of %s, your balance would be %s.",
		request.Amount, terms.OverdraftFee, left-terms.OverdraftFee)
}

var kinds = map[string]bank.Kind{
	"balance": bank.Query, "deposit": bank.Deposit, "withdrawal": bank.Withdrawal, "transfer": bank.Transfer,
}

// readRequest reads what the customer typed. With an error it names the field at fault.
func readRequest(kind bank.Kind, session auth.Session, form url.Values) (request atm.Request, field string, err error) {
	request = atm.Request{Kind: kind, Account: session.Account}
	if kind == bank.Query {
		return request, "", nil
	}
	request.Key = form.Get("key")
	if kind == bank.Transfer {
		if request.To, err = bank.ParseAccountID(form.Get("to")); err != nil {
			return request, "to", err
		}
		if request.To == request.Account {
			return request, "to", errors.New("that is your own account: enter the one to pay")
		}
	}
	request.Amount, err = bank.ParseAmount(form.Get("amount"))
	return request, "amount", err
}
