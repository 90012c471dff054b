package tab

import (
	"crypto/rand"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/bank/store"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/fed/link"
	"calbank/internal/panel/cluster"
	"calbank/internal/simbank"
	"calbank/reactors"
	"calbank/web"
)

// nodes is the simulated bank as the panel supervises it. Each of its processes has a web site while it runs.
type nodes struct {
	tab    *Tab
	cards  []web.Card
	config simbank.Config

	host   *atm.Host // its lock guards the rest
	bank   *simbank.Bank
	guests map[*simbank.Node]atm.Guest
	// sessionKeys are what each ATM's folder would keep, so that a customer stays signed in through a restart.
	sessionKeys map[*simbank.Disk]string
	// faults are those that the panel has sent. The network is one, so every node's site shares them.
	faults  *fault.Injector
	applied uint64 // of their changes
}

func newNodes(t *Tab, cards []web.Card, c simbank.Config) (*nodes, error) {
	n := &nodes{tab: t, cards: cards, config: c, host: atm.NewHost(), guests: map[*simbank.Node]atm.Guest{}}
	n.config.Boot, n.config.Started, n.config.Stopped = n.boot, n.started, n.stopped
	return n, n.locked(n.found)
}

func (n *nodes) locked(do func() error) error {
	n.host.Lock()
	defer n.host.Unlock()
	return do()
}

func (n *nodes) found() error {
	// The PINs are hashed anew, since an ATM's page tells one bank's account from another's by its hash.
	openings, err := web.Openings(config.DemoAccounts())
	if err != nil {
		return err
	}
	n.faults, n.applied, n.sessionKeys = fault.NewInjector(""), 0, map[*simbank.Disk]string{}
	n.config.Start, n.config.Accounts = time.Now(), openings
	founded, err := simbank.New(n.config)
	if err == nil {
		n.bank = founded
	}
	return err
}

func addressOf(name string) web.Address { return web.Address{Name: name, URL: "http://" + name} }

// founders returns the nodes of a new bank.
func (n *nodes) founders() (atms, rtis []web.Address) {
	var all []web.Address
	for _, name := range simbank.Names(n.config.ATMs, n.config.RTIs) {
		all = append(all, addressOf(name))
	}
	return all[:n.config.ATMs], all[n.config.ATMs:]
}

func (n *nodes) boot(node *simbank.Node, c atm.CoreConfig) (*atm.Core, link.Machine, error) {
	disk := node.Disk()
	guest, err := n.host.Boot(c, func() store.List { return disk.Journal })
	if err != nil {
		return nil, nil, err
	}
	n.guests[node] = guest
	return guest.Core, guest, nil
}

func (n *nodes) started(node *simbank.Node) {
	open := n.openRTI
	if node.IsATM() {
		open = n.openATM
	}
	site, err := open(node)
	if err != nil {
		n.tab.log.Error("cannot serve a node's pages", "node", node.Name, "cause", err)
		return
	}
	n.tab.servers.start(node.Name, site)
}

func (n *nodes) openATM(node *simbank.Node) (*web.Site, error) {
	if n.sessionKeys[node.Disk()] == "" {
		n.sessionKeys[node.Disk()] = rand.Text()
	}
	return web.NewATM(web.ATMOptions{
		Access: n.tab.accessAt(node.Name), Node: n.guests[node].Node, Faults: n.faults, Cards: n.cards, Log: n.tab.log,
		SessionKey: []byte(n.sessionKeys[node.Disk()]),
	})
}

func (n *nodes) openRTI(node *simbank.Node) (*web.Site, error) {
	heard := web.NewRelayLog()
	node.RTI().OnHeard = func(member int, through reactors.Time) {
		heard.Add(node.Bank().PeerName(member), bank.Stamp(through), bank.Stamp(node.Bank().Now().UnixNano()))
	}
	return web.NewRTI(web.RTIOptions{
		Access: n.tab.accessAt(node.Name), Name: node.Name, Faults: n.faults, Heard: heard.When, Log: n.tab.log,
	})
}

func (n *nodes) stopped(node *simbank.Node) {
	n.tab.servers.stop(node.Name) // first, so that no caller gets an answer from a dead process
	if guest, ok := n.guests[node]; ok {
		guest.Kill()
		delete(n.guests, node)
	}
}

// run passes on what the nodes have been asked, and lets d pass, or less if done comes true. It returns the time.
func (n *nodes) run(d time.Duration, done func() bool) (now time.Time, isDone bool) {
	n.host.Lock()
	defer n.host.Unlock()
	n.applyFaults()
	for _, node := range n.bank.ATMs() {
		if guest, up := n.guests[node]; up && guest.Woken() {
			node.Wake()
		}
	}
	if err := n.bank.Run(d, done); err != nil {
		n.tab.log.Error("a node has failed", "cause", err)
	}
	return n.bank.Now(), done != nil && done()
}

func (n *nodes) applyFaults() {
	changes := n.faults.Changes()
	if changes == n.applied {
		return
	}
	n.applied = changes
	var names []string
	for _, node := range n.bank.Nodes() {
		names = append(names, node.Name)
	}
	if err := n.bank.SetFaults(n.faults.Spec().Among(names)); err != nil {
		n.tab.log.Error("cannot apply the faults", "cause", err)
	}
}

func (n *nodes) Kill(name string) error  { return n.locked(func() error { return n.bank.Kill(name) }) }
func (n *nodes) Start(name string) error { return n.locked(func() error { return n.bank.Start(name) }) }
func (n *nodes) Dismiss(name string) error {
	return n.locked(func() error { return n.bank.Dismiss(name) })
}

func (n *nodes) Destroy(name string) error {
	return n.locked(func() error {
		if node := n.bank.Node(name); node != nil {
			delete(n.sessionKeys, node.Disk())
		}
		return n.bank.Destroy(name)
	})
}

func (n *nodes) Provision(name string) (cluster.Address, error) {
	return addressOf(name), n.locked(func() error { return n.bank.Provision(name) })
}

// Reset founds a new bank, with the ATMs that the first one began with.
func (n *nodes) Reset(stopped func()) error {
	polled := n.tab.panel.Live().Cluster
	for _, atm := range polled.Peek().ATMs {
		polled.Forget(atm.Name)
	}
	err := n.locked(func() error {
		for _, node := range n.bank.Nodes() {
			if err := n.bank.Kill(node.Name); err != nil {
				return err
			}
		}
		stopped()
		return n.found()
	})
	atms, _ := n.founders()
	for _, atm := range atms {
		polled.AddATM(atm)
	}
	return err
}
