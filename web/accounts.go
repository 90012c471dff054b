package web

import (
	"fmt"
	"strings"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
)

// Openings returns the requests that open a new bank's accounts.
func Openings(accounts []config.Account) ([]atm.Request, error) {
	requests := make([]atm.Request, len(accounts))
	for i, account := range accounts {
		hash, err := HashPIN(account.PIN)
		if err != nil {
			return nil, fmt.Errorf("account %s: %w", account.ID, err)
		}
		requests[i] = atm.Request{
			Kind: bank.Open, Account: account.ID, Amount: account.Amount,
			Terms: &bank.Terms{OverdraftLimit: account.OverdraftLimit, OverdraftFee: account.OverdraftFee, PINHash: hash},
		}
	}
	return requests, nil
}

// CardOf returns the card that offers an account, PIN and all.
func CardOf(account config.Account) Card {
	overdraft := "no overdraft"
	if account.OverdraftLimit > 0 {
		overdraft = "overdraft limit " + account.OverdraftLimit.String()
	}
	note := fmt.Sprintf("opened with %s, %s", account.Amount, overdraft)
	return Card{Account: account.ID, PIN: account.PIN, Note: strings.ReplaceAll(note, ".00", "")}
}
