// Package customers simulates people who use the bank through the same routes as anyone else.
package customers

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/experiment"
	"calbank/internal/panel/cluster"
)

const (
	// maxRate is the most requests a second, over all ATMs.
	maxRate = 200
	// maxQueue is the most customers that wait at once. Those who find a longer queue walk away.
	maxQueue = 256

	defaultRate = 5
	// A few shared accounts make customers at different ATMs compete for the same money.
	accounts     = 4
	firstAccount = 8001
	retryAfter   = time.Second
	visitTimeout = 70 * time.Second // beyond the longest patience
)

var terms = api.NewAccount{Amount: 300_00, OverdraftFee: 30_00}

// Tally counts how visits ended since the crowd was last turned on.
type Tally struct {
	Final       int `json:"final,omitempty"`
	Provisional int `json:"provisional,omitempty"`
	Declined    int `json:"declined,omitempty"`    // of those two
	Unanswered  int `json:"unanswered,omitempty"`  // patience ran out
	TurnedAway  int `json:"turned_away,omitempty"` // refused, unreachable, or the queue was full
}

// State is the crowd at one moment.
type State struct {
	On       bool             `json:"on,omitempty"`
	Rate     int              `json:"rate"`
	Queue    int              `json:"queue,omitempty"`
	Accounts []bank.AccountID `json:"-"`
	Opening  bool             `json:"opening,omitempty"` // nobody comes until its accounts are open
	Problem  string           `json:"-"`                 // why the last try to open one failed
	Tally
}

// Crowd sends customers to random ATMs at a set rate while it is on.
type Crowd struct {
	nodes   *cluster.Cluster
	pace    *rate.Limiter
	running sync.WaitGroup

	mu     sync.Mutex
	stop   context.CancelFunc // nil while off
	closed bool
	state  State
	cards  []Card
}

// NewCrowd returns a crowd that is off.
func NewCrowd(nodes *cluster.Cluster) *Crowd {
	return &Crowd{nodes: nodes, pace: rate.NewLimiter(defaultRate, 2), state: State{Rate: defaultRate}}
}

// State returns the crowd as it stands.
func (c *Crowd) State() State {
	c.mu.Lock()
	defer c.mu.Unlock()
	state := c.state
	state.On = c.stop != nil
	state.Opening = state.On && len(c.cards) < accounts
	for _, card := range c.cards {
		state.Accounts = append(state.Accounts, card.Account)
	}
	return state
}

// SetRate sets how many customers arrive each second.
func (c *Crowd) SetRate(perSecond int) error {
	if perSecond < 1 || perSecond > maxRate {
		return fmt.Errorf("the rate is from 1 to %d customers a second, not %d", maxRate, perSecond)
	}
	c.update(func(s *State) {
		s.Rate = perSecond
		c.pace.SetLimit(rate.Limit(perSecond))
	})
	return nil
}

// Turn turns the crowd on or off.
func (c *Crowd) Turn(on bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case on && c.stop == nil && !c.closed:
		ctx, stop := context.WithCancel(context.Background())
		c.stop, c.state.Tally = stop, Tally{}
		c.running.Go(func() { c.run(ctx) })
	case !on && c.stop != nil:
		c.stop()
		c.stop, c.state.Problem = nil, ""
	}
}

// Forget turns the crowd off and drops its cards, for a bank that is about to start over.
func (c *Crowd) Forget() {
	c.Turn(false)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cards = nil
}

// Close turns the crowd off for good, and waits for everyone to leave.
func (c *Crowd) Close() {
	c.mu.Lock()
	c.closed = true
	c.mu.Unlock()
	c.Turn(false)
	c.running.Wait()
}

func (c *Crowd) update(change func(*State)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.state)
}

func (c *Crowd) run(ctx context.Context) {
	cards, sessions := c.enrol(ctx), NewSessions(c.nodes)
	for c.pace.Wait(ctx) == nil {
		atms := c.nodes.Peek().ATMNames()
		c.update(func(s *State) {
			if s.Queue >= maxQueue {
				s.TurnedAway++
				return
			}
			s.Queue++
			c.running.Go(func() {
				receipt, err := visit(ctx, sessions, atms, cards)
				c.update(func(s *State) {
					s.Queue--
					if ctx.Err() == nil {
						s.count(receipt, err)
					}
				})
			})
		})
	}
}

// enrol opens the accounts that are missing. It returns too few only once ctx has ended.
func (c *Crowd) enrol(ctx context.Context) []Card {
	for {
		c.mu.Lock()
		cards := c.cards
		c.mu.Unlock()
		if len(cards) >= accounts || ctx.Err() != nil {
			return cards
		}
		card, err := Enrol(ctx, c.nodes, firstAccount+len(cards), terms)
		c.update(func(s *State) {
			s.Problem = ""
			if err == nil && ctx.Err() == nil {
				c.cards = append(c.cards, card)
			} else if ctx.Err() == nil {
				s.Problem = err.Error()
			}
		})
		if err != nil {
			select {
			case <-ctx.Done():
			case <-time.After(retryAfter):
			}
		}
	}
}

func (t *Tally) count(receipt api.Receipt, err error) {
	switch {
	case err != nil:
		t.TurnedAway++
	case receipt.Status == api.Pending:
		t.Unanswered++
	case receipt.Final:
		t.Final++
	default:
		t.Provisional++
	}
	if receipt.Status == api.Declined {
		t.Declined++
	}
}

// visit is one customer.
func visit(ctx context.Context, sessions *Sessions, atms []string, cards []Card) (api.Receipt, error) {
	ctx, cancel := context.WithTimeout(ctx, visitTimeout)
	defer cancel()
	var accounts []bank.AccountID
	for _, card := range cards {
		accounts = append(accounts, card.Account)
	}
	request := experiment.UsualMix.Draw(rand.New(rand.NewPCG(rand.Uint64(), 0)), atms, accounts)
	return sessions.Ask(ctx, cards[slices.Index(accounts, request.Account)], request)
}
