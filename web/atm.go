package web

import (
	"log/slog"

	"calbank/fed/fault"
	"calbank/internal/class"
	"calbank/web/internal/atmapi"
	"calbank/web/internal/atmpage"
	"calbank/web/internal/auth"
	"calbank/web/internal/httpx"
	"calbank/web/internal/metrics"
	"calbank/web/internal/nodeapi"
	"calbank/web/internal/openapi"
	"calbank/web/internal/page"
)

// Node is what the web uses of an *atm.Node.
type Node = atmapi.Node

// ATMOptions describe an ATM's site.
type ATMOptions struct {
	Access
	Node   Node
	Faults *fault.Injector // the one beneath the node's links
	// DataDir is the node's folder, where the key that signs customers' tokens is kept.
	DataDir string
	// SessionKey is that key, for a node that has no folder.
	SessionKey []byte
	// PanelURL is where a browser reaches the panel, whose page may frame this ATM's.
	PanelURL string
	Cards    []Card // only for a demo
	Class    *Class // likewise
	Log      *slog.Logger
}

// NewATM returns the site of an open node.
func NewATM(o ATMOptions) (*Site, error) {
	name := o.Node.Name()
	policy := httpx.Policy{FrameAncestors: []string{o.PanelURL}}
	if o.Class != nil {
		policy.FrameAncestors = append(policy.FrameAncestors, httpx.OrAnyHTTP(class.OnHost(o.PanelURL, o.Class.Host)))
	}
	site, err := newSite(name, o.Class.widen(o.Access), policy, o.Log)
	if err != nil {
		return nil, err
	}
	customers, err := auth.NewCustomers(auth.CustomerOptions{
		Node: name, DataDir: o.DataDir, Key: o.SessionKey, Secure: o.secure(), PINHash: atmapi.PINHashes(o.Node), Log: site.log,
		Unlockable: o.Class.unlockable(o.OperatorToken, o.Cards),
	})
	if err != nil {
		return nil, err
	}
	site.mountCommon(openapi.ATM, func() string { return o.Node.Status().NotReady }, metrics.ATM(o.Node.Status))
	atmapi.Mount(site.router, site.admin, o.Node, customers, site.sockets, o.DataDir)
	nodeapi.Mount(site.admin, nodeapi.Member{Name: name, PublicURL: o.PublicURL, Faults: o.Faults, Status: o.Node.Status, Log: site.log})
	atmpage.Mount(site.router, page.ATM{Node: o.Node, Customers: customers, Sockets: site.sockets, Cards: o.Cards, Log: site.log})
	return site, nil
}
