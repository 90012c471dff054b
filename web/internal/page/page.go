// Package page defines what the customer's page and the operator's are given.
//
// A page registers its routes on the node's router, anywhere but under /api/. Requests reach it with the
// Host and cross-site checks passed, the body limited, and these headers set: a content security policy
// with no inline script or style, and Cache-Control: no-store, which an asset may replace.
package page

import (
	"log/slog"

	"calbank/bank"
	"calbank/internal/class"
	"calbank/internal/panel"
	"calbank/web/internal/atmapi"
	"calbank/web/internal/auth"
	"calbank/web/internal/socket"
)

// Embedded is the path of an ATM's page in the small layout of the panel's iframes.
const Embedded = "/embedded"

// Card is a demo account that the pages may offer, PIN and all.
type Card struct {
	Account bank.AccountID
	PIN     string
	Note    string // such as "$100, no overdraft"; may be empty
}

// ATM is what the customer's page is given.
type ATM struct {
	Node      atmapi.Node
	Customers *auth.Customers
	Sockets   *socket.Hub
	Cards     []Card // empty outside the demo
	Log       *slog.Logger
}

// Panel is what the operator's page is given.
type Panel struct {
	Bank     *panel.Panel // nil for a replay
	Replay   panel.Recording
	Operator *auth.Operator
	Sockets  *socket.Hub
	Class    *class.Room // nil with no class
	Log      *slog.Logger
}

// Recording returns what the page shows.
func (p Panel) Recording() panel.Recording {
	if p.Bank == nil {
		return p.Replay
	}
	return p.Bank.Recording()
}
