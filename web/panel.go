package web

import (
	"crypto/tls"
	"log/slog"
	"net/http"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/class"
	"calbank/internal/panel"
	"calbank/internal/panel/cluster"
	"calbank/web/internal/classpage"
	"calbank/web/internal/httpx"
	"calbank/web/internal/metrics"
	"calbank/web/internal/openapi"
	"calbank/web/internal/page"
	"calbank/web/internal/panelapi"
	"calbank/web/internal/proxy"
)

// Address locates a node's HTTP server: Name, URL for the panel, and PublicURL for a browser.
type Address = cluster.Address

// Supervisor runs the nodes, as `atm demo` does.
type Supervisor = cluster.Supervisor

// PanelOptions describe the panel's site.
type PanelOptions struct {
	Access
	ATMs     []Address // in the configuration's order
	RTIURL   string
	Standbys []Address // further RTIs
	// ClientTLS is for nodes that serve HTTPS under a private authority. It may be nil.
	ClientTLS *tls.Config
	// Transport, unless nil, reaches the nodes in place of the network.
	Transport  http.RoundTripper
	Supervisor Supervisor // nil unless this process started the nodes
	Cards      []Card     // only for a demo
	Class      *Class     // likewise
	// SessionsFile lets the operator stay signed in across a restart. Without it a restart signs them out.
	SessionsFile string
	Log          *slog.Logger
}

// Panel is the operator's site.
type Panel struct {
	*Site
	cluster *cluster.Cluster
	live    *panel.Panel
	class   *class.Room // nil with no class
}

// NewPanel returns the panel, which polls the nodes until it is closed. They need not be up yet.
func NewPanel(o PanelOptions) (*Panel, error) {
	policy := httpx.Policy{FrameSources: []string{httpx.Self}} // the ATMs are framed through the proxy
	site, err := newSite(config.PanelName, o.Class.widen(o.Access), policy, o.Log)
	if err != nil {
		return nil, err
	}
	if err := site.operator.KeepSessionsIn(o.SessionsFile); err != nil {
		site.log.Info("a restart of the panel will sign the operator out", "cause", err)
	}
	p := &Panel{Site: site, cluster: cluster.New(cluster.Options{
		ATMs: o.ATMs, RTIs: append([]Address{{Name: config.RTIName, URL: o.RTIURL}}, o.Standbys...), Token: o.OperatorToken,
		Supervisor: o.Supervisor, TLS: o.ClientTLS, Transport: o.Transport, Log: site.log,
	})}
	p.closers = append(p.closers, p.cluster.Close)
	p.mountCommon(openapi.Panel, p.notReady, metrics.Panel(p.cluster.Peek))
	panelapi.Mount(p.admin, p.cluster)
	var cards []bank.AccountID
	for _, card := range o.Cards {
		cards = append(cards, card.Account)
	}
	live := panel.New(p.cluster, cards)
	p.live, p.closers = live, append(p.closers, live.Close)
	if o.Class != nil {
		p.class = class.NewRoom(class.Options{
			Nodes: p.cluster, Keys: class.Keys{OperatorToken: o.OperatorToken}, PanelURL: o.PublicURL, Reach: o.Class.Reach,
			Bank: o.Class.Bank, Outcome: live.Outcome,
		})
	}
	classpage.Mount(p.router, p.class)
	p.closers = append(p.closers, proxy.Mount(p.router, proxy.Options{
		Operator: p.operator, Locate: p.locate, TLS: o.ClientTLS, Secure: o.secure(), Log: site.log,
	}))
	p.mountPanelPage(page.Panel{Bank: live, Class: p.class})
	return p, nil
}

// Faults returns the faults in force, which a node that starts must have before its first link opens.
// A Supervisor may call it.
func (p *Panel) Faults() fault.Spec { return p.cluster.Faults() }

// Live returns what the panel knows and does, beneath its page.
func (p *Panel) Live() *panel.Panel { return p.live }

// JoinLink returns the students' link, or "" with no class.
func (p *Panel) JoinLink() string {
	if p.class == nil {
		return ""
	}
	return p.class.JoinLink()
}

func (p *Panel) locate(name string) (url string, ok bool) {
	_, isATM := p.cluster.Peek().ATM(name)
	node, err := p.cluster.Client(name)
	if !isATM || err != nil {
		return "", false
	}
	return node.URL(), true
}

func (p *Panel) notReady() string {
	for _, atm := range p.cluster.Peek().ATMs {
		if atm.Up {
			return ""
		}
	}
	return "the panel cannot reach any ATM"
}
