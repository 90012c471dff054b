// Package demo runs a whole bank on one machine: each RTI and each ATM as a child process on loopback,
// and the panel in this one.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"calbank/bank/store"
	"calbank/cmd/internal/serve"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/class"
)

// panelHeadStart lets a closing panel put back the settings that a scenario changed, while the nodes
// can still store them. With drainTimeout it stays under 5 seconds.
const panelHeadStart = 750 * time.Millisecond

// Cluster is a running bank. Its methods are safe for concurrent use.
type Cluster struct {
	options        Options
	serving        serve.Options // the panel's; the children get the same federation and cards
	token          string
	resumed        bool
	membersChanged bool
	survivor       string                 // of a recovery that is not finished
	aside          string                 // where Fresh has moved the last bank
	bank           atomic.Pointer[string] // its id, which Reset changes
	folder         *folder
	ports          ports
	logs           sharedLog

	panel     *serve.Panel
	running   context.Context // ends as Close begins
	stop      context.CancelFunc
	panelDone chan struct{}
	panelErr  error

	mu       sync.Mutex // held through each change of the children
	children map[string]*child
	watchers sync.WaitGroup
	close    func() error
}

// Start returns once every ATM is ready and has settled a new bank's accounts. The context bounds only
// the start. After an error no child is left.
func Start(ctx context.Context, o Options) (*Cluster, error) {
	if err := cmp.Or(o.validate(), store.Available()); err != nil {
		return nil, err
	}
	if o.Executable == "" {
		var err error
		if o.Executable, err = os.Executable(); err != nil {
			return nil, fmt.Errorf("cannot find this program, to run the nodes: %w", err)
		}
	}
	folder, err := openFolder(o.Dir)
	if err != nil {
		return nil, err
	}
	c := &Cluster{options: o, folder: folder, children: map[string]*child{}}
	c.logs.out = cmp.Or(o.Log, io.Discard)
	c.running, c.stop = context.WithCancel(context.Background())
	c.close = sync.OnceValue(c.shutDown)

	c.setQuiet(true)
	if err := c.start(ctx); err != nil {
		_ = c.Close() // whatever it reports follows from err
		return nil, err
	}
	c.setQuiet(false)
	return c, nil
}

func (c *Cluster) setQuiet(quiet bool) {
	c.logs.quiet.Store(quiet && c.options.LogFlags.LogLevel > slog.LevelDebug)
}

func (c *Cluster) start(ctx context.Context) error {
	if err := c.configure(ctx); err != nil {
		return err
	}
	if err := c.startNodes(ctx); err != nil {
		return err
	}
	// The panel may be asked to kill or start a node as soon as it serves.
	c.mu.Lock()
	defer c.mu.Unlock()
	var err error
	if c.panel, err = serve.OpenPanel(c.serving, c); err != nil {
		return err
	}
	c.panelDone = make(chan struct{})
	c.watchers.Go(func() {
		defer close(c.panelDone)
		c.panelErr = c.panel.Serve(c.running)
	})
	if err := c.panel.Offer(c.options.Experiments); err != nil {
		return err
	}
	for _, child := range c.children {
		c.watch(child)
	}
	return c.folder.writeInfo(c.info())
}

// configure describes the federation. It saves a new bank only once nothing here can refuse it.
func (c *Cluster) configure(ctx context.Context) error {
	o := c.options
	var reach *class.Reach
	if o.Class {
		var err error
		if reach, err = findClass(ctx, o.Host, ownAddresses()); err != nil {
			return err
		}
		c.ports.also = reach.Chosen.IP
	}
	id, isNew, err := c.folder.identify(o)
	if err != nil {
		return err
	}
	f := &config.Federation{
		Bank: id.Bank, Secrets: config.DefaultSecrets().In(c.folder.path), Settings: o.settings(), Accounts: o.accounts(),
		StandbyRTIs: make([]config.StandbyRTI, max(o.RTIs-1, 0)),
	}
	for _, name := range id.ATMs {
		f.ATMs = append(f.ATMs, config.ATM{Name: name, Data: c.folder.join(atmsFolder, name)})
	}
	if err := c.ports.place(f, o.Port); err != nil {
		return err
	}
	if err := f.Validate(); err != nil {
		return err
	}

	if o.Fresh {
		if c.aside, err = c.folder.clear(); err != nil {
			return err
		}
	}
	if err := f.Secrets.Create(); err != nil {
		return err
	}
	if c.token, err = f.Secrets.OperatorToken(); err != nil {
		return err
	}
	c.resumed, c.membersChanged, c.survivor = !isNew, id.Changed, id.Survivor
	c.bank.Store(&id.Bank)
	c.serving = serve.Options{
		Federation: f, Cards: id.Cards, Log: o.LogFlags.Logger(c.logs.source(), config.PanelName),
		Class: reach, Bank: func() string { return *c.bank.Load() }, PanelSessions: c.folder.join(sessionsFile),
	}
	if isNew {
		return c.folder.writeIdentity(id)
	}
	return nil
}

func (c *Cluster) identity() identity {
	f := c.serving.Federation
	return identity{Bank: f.Bank, ATMs: f.ATMNames(), Changed: c.membersChanged, Cards: c.serving.Cards, Survivor: c.survivor}
}

func (c *Cluster) info() api.Demo {
	f := c.serving.Federation
	info := api.Demo{Panel: f.Panel.HTTP.URL, OperatorToken: c.token, Join: c.panel.JoinLink()}
	for _, atm := range f.ATMs {
		info.Nodes = append(info.Nodes, api.DemoNode{Name: atm.Name, URL: atm.HTTP.URL, PID: c.children[atm.Name].pid()})
	}
	for _, rti := range f.RTIs() {
		info.Nodes = append(info.Nodes, api.DemoNode{Name: rti.Name, StatusURL: rti.HTTP.URL, PID: c.children[rti.Name].pid()})
	}
	return info
}

// Welcome writes the links and cards that a person needs to begin.
func (c *Cluster) Welcome(w io.Writer) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.aside != "" {
		fmt.Fprintf(w, "The old bank is now in %s, where --data can resume it.\n", c.aside)
	}
	state := "A new bank is running"
	if c.resumed {
		state = "The bank has resumed, with the balances and settings that it had"
	}
	fmt.Fprintf(w, "%s. Its data is in %s\n\n", state, c.folder.path)
	if err := serve.Welcome(w, c.serving, c.panel.SignInLink()); err != nil {
		return err
	}
	if c.serving.Class != nil {
		if err := c.invite(w); err != nil {
			return err
		}
	}
	_, err := fmt.Fprint(w, "\nOpen the panel's link in a browser. Ctrl-C stops the bank.\n")
	return err
}

// Close stops the panel and lets every node drain. It may be called again.
func (c *Cluster) Close() error { return c.close() }

func (c *Cluster) shutDown() error {
	c.setQuiet(true)
	c.stop()
	if c.panel != nil {
		select {
		case <-c.panelDone:
		case <-time.After(panelHeadStart):
		}
	}
	c.mu.Lock()
	err := c.stopChildren()
	c.mu.Unlock()
	c.watchers.Wait()
	c.ports.release()
	return errors.Join(err, c.panelErr, c.folder.close())
}
