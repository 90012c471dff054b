package customers

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"math/big"
	"net/http"
	"strconv"
	"strings"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

const (
	// openWait outlasts the stamps of a clock that was set as far ahead as it can be.
	openWait = 15 * time.Second
	// maxTaken is how many account numbers Enrol tries.
	maxTaken = 200
)

// Card is an account that the panel opened for itself. Its PIN is never shown.
type Card struct {
	Account bank.AccountID
	pin     string
}

// Enrol opens an account on the given terms, under the first free number from first on. The PIN is random
// unless they have one.
func Enrol(ctx context.Context, nodes *cluster.Cluster, first int, terms api.NewAccount) (Card, error) {
	secret, err := rand.Int(rand.Reader, big.NewInt(1e12))
	if err != nil {
		return Card{}, err
	}
	terms.PIN = cmp.Or(terms.PIN, fmt.Sprintf("%012d", secret))
	for number, tries := first, 0; tries < maxTaken; number, tries = number+1, tries+1 {
		number = firstUnlisted(nodes.Peek(), number)
		terms.ID = bank.AccountID(strconv.Itoa(number))
		opened, err := nodes.OpenAccount(ctx, terms, openWait)
		switch {
		case api.StatusOf(err) == http.StatusConflict:
		case err != nil:
			return Card{}, err
		case opened.Status != api.Approved:
			return Card{}, fmt.Errorf("opening an account has to wait for %s", strings.Join(opened.WaitingFor, ", "))
		default:
			return Card{terms.ID, terms.PIN}, nil
		}
	}
	return Card{}, fmt.Errorf("%d account numbers from %d on are all taken", maxTaken, first)
}

// firstUnlisted skips the numbers that the panel already knows to be taken.
func firstUnlisted(view cluster.View, number int) int {
	taken := map[bank.AccountID]bool{}
	for _, atm := range view.ATMs {
		for _, balance := range atm.Balances {
			taken[balance.ID] = true
		}
	}
	for taken[bank.AccountID(strconv.Itoa(number))] {
		number++
	}
	return number
}
