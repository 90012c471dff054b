// Package atmapi serves an ATM's JSON routes. It decides nothing about money: every operation goes to
// the node, and through its reactor graph.
package atmapi

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/go-chi/chi/v5"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/api"
	"calbank/reactors"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/socket"
	"calbank/web/internal/statements"
)

var _ Node = (*atm.Node)(nil)

// Node is what the web uses of an *atm.Node.
type Node interface {
	Name() string
	OriginName(origin int) string
	Status() atm.Status
	Configure(settings config.Settings, revision int64) error
	AddMember(name string) error
	RemoveMember(name string) error

	Submit(ctx context.Context, request atm.Request, wait time.Duration) (atm.Receipt, error)
	Receipt(ctx context.Context, account bank.AccountID, id bank.ID, wait time.Duration) (atm.Receipt, error)
	Pipeline() *atm.Pipeline
	Watch(account bank.AccountID) (changed <-chan struct{}, stop func())

	Balance(account bank.AccountID) (atm.Balance, bool)
	Balances(limit int) (balances []atm.Balance, total int)
	Statement(ctx context.Context, account bank.AccountID, before bank.ID, limit int) ([]bank.Posting, error)
	Journal(ctx context.Context, each func(bank.Posting) error) error
	Tail(ctx context.Context, account bank.AccountID, after uint64) (atm.Tail, error)

	Events(after uint64) []atm.Event
	Diagram() reactors.Diagram
}

// OriginNames returns a look-up of the ATM that stamped an entry, for one answer: the members can change
// before the next.
func OriginNames(node Node) func(origin int) string {
	known := map[int]string{}
	return func(origin int) string {
		if known[origin] == "" {
			known[origin] = node.OriginName(origin)
		}
		return known[origin]
	}
}

type routes struct {
	node       Node
	customers  *auth.Customers
	exports    *exports
	statements *statements.Reader
	sockets    *socket.Hub
	underWay   *httpx.Quota // the sockets' requests, by client address
}

// Mount adds the customer's routes to router, and the operator's to admin, which admits nobody else.
// An export to SQLite is made in dataDir.
func Mount(router, admin chi.Router, node Node, customers *auth.Customers, sockets *socket.Hub, dataDir string) {
	a := &routes{
		node: node, customers: customers, exports: newExports(dataDir), statements: statements.NewReader(node),
		sockets: sockets, underWay: httpx.NewQuota(maxUnderWay, maxUnderWayPerAddress),
	}

	router.Method(http.MethodPost, "/api/v1/login", httpx.Handler(a.login))
	router.Method(http.MethodPost, "/api/v1/logout", a.customer(a.logout))
	router.Method(http.MethodGet, "/api/v1/balance", a.customer(a.balance))
	router.Method(http.MethodPost, "/api/v1/deposits", a.customer(a.payment(bank.Deposit)))
	router.Method(http.MethodPost, "/api/v1/withdrawals", a.customer(a.payment(bank.Withdrawal)))
	router.Method(http.MethodPost, "/api/v1/transfers", a.customer(a.payment(bank.Transfer)))
	router.Method(http.MethodGet, api.SocketPath, a.customer(a.socket))
	router.Method(http.MethodGet, "/api/v1/operations/{id}", a.customer(a.operation))
	router.Method(http.MethodGet, "/api/v1/statement", a.customer(a.statement))

	admin.Method(http.MethodGet, "/api/v1/admin/accounts", httpx.Handler(a.accounts))
	admin.Method(http.MethodPost, "/api/v1/admin/accounts", httpx.Handler(a.openAccount))
	admin.Method(http.MethodGet, "/api/v1/admin/accounts/{id}", httpx.Handler(a.account))
	admin.Method(http.MethodGet, "/api/v1/admin/balances", httpx.Handler(a.balances))
	admin.Method(http.MethodGet, "/api/v1/admin/journal", httpx.Handler(a.journal))
	admin.Method(http.MethodGet, "/api/v1/admin/tail", httpx.Handler(a.tail))
	admin.Method(http.MethodGet, "/api/v1/admin/export", httpx.Handler(a.export))
	admin.Method(http.MethodPut, "/api/v1/admin/settings", httpx.Handler(a.putSettings))
	admin.Method(http.MethodPut, "/api/v1/admin/members/{name}", httpx.Handler(a.changeMembers))
	admin.Method(http.MethodDelete, "/api/v1/admin/members/{name}", httpx.Handler(a.changeMembers))
	admin.Method(http.MethodGet, "/api/v1/admin/events", httpx.Handler(a.events))
	admin.Method(http.MethodGet, "/api/v1/admin/diagram", httpx.Handler(a.diagram))
}

// customerHandler is a route that acts for one account. It takes the account from the session and never
// from the request, so a customer can reach no other.
type customerHandler func(http.ResponseWriter, *http.Request, auth.Session) error

func (a *routes) customer(handle customerHandler) httpx.Handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		session, err := a.customers.Session(r)
		if err != nil {
			return err
		}
		return handle(w, r, session)
	}
}

// PINHashes returns the lookup that signs customers in against node's settled accounts.
func PINHashes(node Node) func(bank.AccountID) (string, error) {
	var rebuilt atomic.Bool // spares the node a Status for each invented account number
	return func(account bank.AccountID) (string, error) {
		if !rebuilt.Load() && !node.Status().Rebuilding {
			rebuilt.Store(true)
		}
		complete := rebuilt.Load()
		balance, ok := node.Balance(account)
		if !ok && !complete {
			return "", api.Errorf(http.StatusServiceUnavailable, "the ATM is still fetching the accounts from its peers")
		}
		return balance.Terms.PINHash, nil
	}
}
