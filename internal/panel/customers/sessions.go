package customers

import (
	"context"
	"fmt"
	"net/http"
	"sync"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/experiment"
	"calbank/internal/panel/cluster"
)

// Sessions signs each card in once at each ATM. It is safe for concurrent use.
type Sessions struct {
	nodes *cluster.Cluster

	mu       sync.Mutex
	sessions map[sessionKey]*session
}

type sessionKey struct {
	atm  string
	card Card
}

// session has a lock of its own so that a burst of customers signs in once.
type session struct {
	sync.Mutex
	client *client.Client
}

// NewSessions returns Sessions in which nobody is signed in.
func NewSessions(nodes *cluster.Cluster) *Sessions {
	return &Sessions{nodes: nodes, sessions: map[sessionKey]*session{}}
}

// SignIn returns a client that acts for a card's holder at the named ATM.
func (s *Sessions) SignIn(ctx context.Context, atm string, card Card) (*client.Client, error) {
	return s.signIn(ctx, sessionKey{atm, card}, nil)
}

func (s *Sessions) signIn(ctx context.Context, key sessionKey, expired *client.Client) (*client.Client, error) {
	node, err := s.nodes.Client(key.atm)
	if err != nil {
		return nil, err
	}
	s.mu.Lock()
	if s.sessions[key] == nil {
		s.sessions[key] = &session{}
	}
	one := s.sessions[key]
	s.mu.Unlock()

	one.Lock()
	defer one.Unlock()
	// An ATM that is added again may have moved.
	if one.client == nil || one.client == expired || one.client.URL() != node.URL() {
		one.client, err = node.Login(ctx, key.card.Account, key.card.pin)
	}
	return one.client, err
}

// as makes a call for a card's holder, and signs in again if the ATM has forgotten the session. If that cannot
// be done, the error has the status 503.
func (s *Sessions) as(ctx context.Context, key sessionKey, call func(*client.Client) (api.Receipt, error)) (api.Receipt, error) {
	var expired *client.Client
	for {
		customer, err := s.signIn(ctx, key, expired)
		if err != nil {
			return api.Receipt{}, api.Errorf(http.StatusServiceUnavailable, "sign in at %s: %v", key.atm, err)
		}
		receipt, err := call(customer)
		if api.StatusOf(err) != http.StatusUnauthorized || expired != nil {
			return receipt, err
		}
		expired = customer
	}
}

// Ask makes a request with a card, at the request's ATM.
func (s *Sessions) Ask(ctx context.Context, card Card, r experiment.Request, options ...client.Option) (api.Receipt, error) {
	return s.as(ctx, sessionKey{r.ATM, card}, func(c *client.Client) (api.Receipt, error) {
		switch bank.Kind(r.Kind) {
		case bank.Withdrawal:
			return c.Withdraw(ctx, r.Amount, options...)
		case bank.Deposit:
			return c.Deposit(ctx, r.Amount, options...)
		case bank.Transfer:
			return c.Transfer(ctx, r.To, r.Amount, options...)
		case bank.Query:
			return c.Balance(ctx, options...)
		}
		return api.Receipt{}, fmt.Errorf("a customer cannot ask for an %v", bank.Kind(r.Kind))
	})
}

// Follow asks what has become of a request.
func (s *Sessions) Follow(ctx context.Context, card Card, atm, id string, options ...client.Option) (api.Receipt, error) {
	return s.as(ctx, sessionKey{atm, card}, func(c *client.Client) (api.Receipt, error) {
		return c.Operation(ctx, id, options...)
	})
}
