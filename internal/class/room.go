// Package class lets a room of students join a demo from their phones: each gets a card and an ATM, and
// a vote on the question that the panel is asking.
package class

import (
	"context"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"

	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

// PagePath is where the panel serves the students' page.
const PagePath = "/class/"

var errWrongCode = api.Errorf(http.StatusForbidden, "that is not this class's code: scan the QR code again")

// Nodes is what a Room uses of a *cluster.Cluster.
type Nodes interface {
	Peek() cluster.View
	OpenAccount(ctx context.Context, account api.NewAccount, wait time.Duration) (api.Opened, error)
	Accounts(ctx context.Context) ([]api.Account, error)
}

// Options describe a class.
type Options struct {
	Nodes    Nodes
	Keys     Keys
	PanelURL string
	Reach    Reach
	// Bank returns the id of the present bank. When it changes, the cards and the votes are gone.
	Bank func() string
	// Outcome says whether a question's experiment has begun since a time, and the right choice once it is known.
	Outcome func(id string, since time.Time) (begun bool, right *int)
}

// Room is a class. It is safe for concurrent use, and its errors have an HTTP status. A nil Room is no
// class, on which the panel may still call Ask, CloseVoting, Reveal and Tally.
type Room struct {
	options Options
	opening chan struct{} // holds a token for each account that is being opened

	mu    sync.Mutex
	cards *cards
	poll  *poll // nil while there is no question
}

// NewRoom returns a class that nobody has joined yet.
func NewRoom(o Options) *Room { return &Room{options: o, opening: make(chan struct{}, maxOpening)} }

// Reach returns where the phones reach the bank.
func (r *Room) Reach() Reach { return r.options.Reach }

// JoinLink returns the students' link.
func (r *Room) JoinLink() string {
	return OnHost(r.options.PanelURL, r.options.Reach.Host) + PagePath + "?code=" + r.options.Keys.Code()
}

// OnHost returns a node's URL under another host, with the same port.
func OnHost(nodeURL, host string) string {
	u, err := url.Parse(nodeURL)
	if err != nil {
		return nodeURL
	}
	return u.Scheme + "://" + net.JoinHostPort(host, u.Port())
}

// Describe returns what a student with the code may know.
func (r *Room) Describe(code string) (api.Class, error) {
	if !r.options.Keys.IsCode(code) {
		return api.Class{}, errWrongCode
	}
	class := api.Class{ATMs: r.atms()}
	r.mu.Lock()
	defer r.mu.Unlock()
	class.Bank = r.present().bank
	if r.poll != nil {
		class.Question = new(r.poll.Question)
	}
	return class, nil
}

func (r *Room) atms() (atms []api.ClassATM) {
	for _, atm := range r.options.Nodes.Peek().ATMs {
		atms = append(atms, api.ClassATM{Name: atm.Name, URL: OnHost(atm.URL, r.options.Reach.Host), Up: atm.Up})
	}
	return atms
}

// present brings the question up to date, and returns the cards of the present bank. It needs r.mu.
func (r *Room) present() *cards {
	if id := r.options.Bank(); r.cards == nil || r.cards.bank != id {
		r.cards, r.poll = &cards{bank: id, byAddress: map[string]int{}}, nil
	}
	r.poll.follow(r.options.Outcome)
	return r.cards
}
