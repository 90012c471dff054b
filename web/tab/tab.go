// Package tab is a whole bank for one browser tab: the production nodes on a simulated clock, network and disk, with
// the panel's and the ATMs' own sites in front of them. The static site runs it in a Web Worker.
//
// Nothing above the simulation knows that it is one. The panel polls the nodes by HTTP, in memory, and reads package
// time, which the host keeps at the simulated time: see [Options.PassTime].
package tab

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"sync/atomic"
	"time"

	"calbank/config"
	"calbank/internal/simbank"
	"calbank/web"
)

const (
	// slice is how far the bank runs ahead before package time catches up, and so the most that a timer is late.
	slice = 4 * time.Millisecond
	// instant is long enough for a node to take one step.
	instant = time.Microsecond
)

// Options describe a tab's bank.
type Options struct {
	Seed       uint64
	ATMs, RTIs int
	// PassTime moves package time's clock on by d, and returns once every other goroutine is waiting again.
	// Nothing else may move that clock.
	PassTime func(d time.Duration)
	Log      *slog.Logger // may be nil
}

// Tab is a bank with its pages. Its time passes only in [Tab.Run], [Tab.Step] and [Tab.Pace], which one goroutine
// at a time may call. The other methods are safe for concurrent use.
type Tab struct {
	passTime func(time.Duration)
	token    string // the operator's
	log      *slog.Logger
	servers  *servers
	nodes    *nodes
	panel    *web.Panel
	browser  *http.Client
	// stirred is set once a page has asked for something, which must get its turn even while the clock is stopped.
	stirred atomic.Bool
	steps   steps
}

// New returns a new bank with the demo's accounts, ready for its first customer.
func New(o Options) (*Tab, error) {
	if o.ATMs < config.MinATMs || o.ATMs > config.MaxATMs {
		return nil, fmt.Errorf("a bank has %d to %d ATMs, not %d", config.MinATMs, config.MaxATMs, o.ATMs)
	}
	t := &Tab{
		passTime: o.PassTime, token: rand.Text(), servers: newServers(),
		log: cmp.Or(o.Log, slog.New(slog.DiscardHandler)),
	}
	cookies, _ := cookiejar.New(nil) // it never fails
	t.browser = &http.Client{Transport: t.servers, Jar: cookies}
	var cards []web.Card
	for _, account := range config.DemoAccounts() {
		cards = append(cards, web.CardOf(account))
	}
	var err error
	t.nodes, err = newNodes(t, cards, simbank.Config{Seed: o.Seed, ATMs: o.ATMs, RTIs: o.RTIs, Settings: config.DefaultSettings()})
	if err != nil {
		return nil, err
	}
	t.Run(instant) // The founding has taken time.

	atms, rtis := t.nodes.founders()
	t.panel, err = web.NewPanel(web.PanelOptions{
		Access: t.accessAt(config.PanelName), ATMs: atms, RTIURL: rtis[0].URL, Standbys: rtis[1:],
		Transport: t.servers, Supervisor: t.nodes, Cards: cards, Log: t.log,
	})
	if err != nil {
		return nil, err
	}
	t.servers.start(config.PanelName, t.panel.Site)
	t.look()
	return t, nil
}

func (t *Tab) accessAt(host string) web.Access {
	return web.Access{OperatorToken: t.token, Hosts: []string{host}}
}

// Run lets time pass.
func (t *Tab) Run(d time.Duration) { t.runUntil(d, nil) }

// runUntil stops early once done, which may be nil, is true. It calls done under the simulation's lock.
func (t *Tab) runUntil(d time.Duration, done func() bool) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		now, stopped := t.nodes.run(min(slice, time.Until(end)), done)
		t.passTime(time.Until(now))
		if stopped {
			return
		}
	}
}

// look has the panel record the bank as it stands, without waiting for the time of its next poll.
func (t *Tab) look() {
	t.Run(instant)
	live := t.panel.Live()
	live.Cluster.PollNow()
	t.passTime(0)
	live.TakeScene()
}

// Close ends the pages and the panel. Time passes meanwhile, since a scenario puts the bank back as it was.
func (t *Tab) Close() {
	closed := make(chan struct{})
	go func() {
		defer close(closed)
		t.servers.stop(config.PanelName)
		t.servers.wait()
		t.servers.stopAll()
		t.servers.wait()
	}()
	for {
		select {
		case <-closed:
			return
		default:
			t.Run(slice)
		}
	}
}
