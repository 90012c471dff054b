package class

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

// fakeBank opens accounts in memory. While it is slow, an opening stands but is not answered.
type fakeBank struct {
	id       string
	accounts []api.Account
	slow     bool
	lag      config.Millis
	right    *int // of the question's experiment, once that has been played
}

func (b *fakeBank) outcome(string, time.Time) (bool, *int) { return b.right != nil, b.right }

func (b *fakeBank) Peek() (view cluster.View) {
	for i := range 3 {
		atm := cluster.NodeView{Name: fmt.Sprint("atm-", i+1), URL: fmt.Sprint("http://127.0.0.1:808", i+1), Up: i != 1}
		atm.Status.Lag = b.lag
		view.ATMs = append(view.ATMs, atm)
	}
	return view
}

func (b *fakeBank) Accounts(context.Context) ([]api.Account, error) { return b.accounts, nil }

func (b *fakeBank) OpenAccount(_ context.Context, account api.NewAccount, _ time.Duration) (api.Opened, error) {
	if slices.Contains(b.accounts, api.Account{ID: account.ID}) {
		return api.Opened{}, api.Errorf(http.StatusConflict, "it exists")
	}
	b.accounts = append(b.accounts, api.Account{ID: account.ID})
	if b.slow {
		return api.Opened{Status: api.Pending}, nil
	}
	return api.Opened{Status: api.Approved}, nil
}

var keys = Keys{"the operator's token"}

func (b *fakeBank) room() *Room {
	return NewRoom(Options{Outcome: b.outcome, Nodes: b, Keys: keys, PanelURL: "http://127.0.0.1:8080", Reach: Reach{Host: "class.test"}, Bank: func() string { return b.id }})
}

func join(t *testing.T, r *Room, address string, want bank.AccountID) api.ClassCard {
	t.Helper()
	card, err := r.Join(t.Context(), " "+strings.ToLower(keys.Code()), address)
	if err != nil || want != "" && card.Account != want {
		t.Fatalf("got %+v, %v; want card %s", card, err, want)
	}
	return card
}

func wantStatus(t *testing.T, err error, status int) {
	t.Helper()
	if api.StatusOf(err) != status {
		t.Errorf("got %v, want a %d", err, status)
	}
}

func TestNoCardIsGivenOutTwice(t *testing.T) {
	b := &fakeBank{accounts: []api.Account{{ID: "500003"}}} // the operator's
	r := b.room()
	_, err := r.Join(t.Context(), "guess", "")
	wantStatus(t, err, http.StatusForbidden)
	first, second := join(t, r, "", "500001"), join(t, r, "", "500002")
	if first.PIN == second.PIN || first.URL != "http://class.test:8081" || second.URL != "http://class.test:8083" {
		t.Errorf("the cards are %+v and %+v, and atm-2 is down", first, second)
	}
	join(t, r, "", "500004")
	join(t, b.room(), "", "500005") // after a restart

	b.id, b.accounts = "another", nil
	if again := join(t, r, "", "500001"); again.PIN == first.PIN || r.Cards() != 1 {
		t.Errorf("after starting over, %d cards are out and the old PIN is %v", r.Cards(), again.PIN == first.PIN)
	}
}

func TestASplitBankWastesNoCard(t *testing.T) {
	b := &fakeBank{slow: true}
	r := b.room()
	for range 3 {
		_, err := r.Join(t.Context(), keys.Code(), "")
		wantStatus(t, err, http.StatusServiceUnavailable)
		b.lag = 60_000
	}
	b.slow, b.lag = false, 0
	if join(t, r, "", "500001"); len(b.accounts) != 1 || r.Cards() != 1 {
		t.Errorf("%d accounts were opened for %d cards", len(b.accounts), r.Cards())
	}
}

func TestOneAddressCannotTakeEveryCard(t *testing.T) {
	r := (&fakeBank{}).room()
	for _, address := range []string{"192.0.2.1", "192.0.2.2"} {
		for range maxPerAddress {
			join(t, r, address, "")
		}
		_, err := r.Join(t.Context(), keys.Code(), address)
		wantStatus(t, err, http.StatusConflict)
	}
	_, err := r.Join(t.Context(), keys.Code(), "192.0.2.3")
	wantStatus(t, err, http.StatusConflict)
}

func TestEachCardHasOneVoteWhileTheQuestionIsOpen(t *testing.T) {
	b := &fakeBank{}
	r := b.room()
	ann, bob := join(t, r, "", ""), join(t, r, "", "")
	r.Ask("race", api.Question{Text: "Who is paid?", Choices: []string{"one", "both"}})
	asked, _ := r.Tally()
	vote := func(account bank.AccountID, pin string, choice int) error {
		return r.Vote(api.Vote{Credentials: api.Credentials{Account: account, PIN: pin}, Question: asked.Number, Choice: &choice})
	}
	wantStatus(t, vote(ann.Account, ann.PIN, 0), 0)
	wantStatus(t, vote(ann.Account, ann.PIN, 1), 0)
	wantStatus(t, vote(bob.Account, bob.PIN, 1), 0)
	wantStatus(t, vote(bob.Account, ann.PIN, 0), http.StatusForbidden)
	wantStatus(t, vote(bob.Account, bob.PIN, 2), http.StatusBadRequest)
	r.Ask("race", api.Question{Text: "Who is paid?", Choices: []string{"one", "both"}}) // as a second tab does
	b.right = new(0)
	wantStatus(t, vote(bob.Account, bob.PIN, 0), http.StatusConflict)
	if tally, _ := r.Tally(); !slices.Equal(tally.Votes, []int{0, 2}) || *tally.Right != 0 {
		t.Errorf("the tally is %+v", tally)
	}
	b.right = nil
	r.Ask("race", api.Question{Text: "Who is paid?", Choices: []string{"one", "both"}})
	if tally, _ := r.Tally(); tally.Voters != 0 || tally.Right != nil {
		t.Errorf("asked anew, the tally is %+v", tally)
	}
}

func TestTheCountsAreKeptBackUntilTheyAreRevealed(t *testing.T) {
	r := (&fakeBank{}).room()
	ann, bob := join(t, r, "", ""), join(t, r, "", "")
	r.Ask("race", api.Question{Choices: []string{"one", "both"}})
	asked, _ := r.Tally()
	vote := func(card api.ClassCard) error {
		return r.Vote(api.Vote{Credentials: api.Credentials{Account: card.Account, PIN: card.PIN}, Question: asked.Number, Choice: new(1)})
	}
	wantStatus(t, vote(ann), 0)
	r.CloseVoting()
	wantStatus(t, vote(bob), http.StatusConflict)
	if tally, _ := r.Tally(); tally.Votes != nil || tally.Voters != 1 || tally.Cards != 2 {
		t.Errorf("closed, the tally is %+v", tally)
	}
	r.Reveal()
	if tally, _ := r.Tally(); !slices.Equal(tally.Votes, []int{0, 1}) {
		t.Errorf("revealed, the tally is %+v", tally)
	}
}
