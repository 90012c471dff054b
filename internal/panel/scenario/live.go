package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/experiment"
	"calbank/internal/experiment/library"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/customers"
)

const (
	// firstAccount is where the search for a free number starts, if the file's own is too long to count from.
	firstAccount = 9001
	pollEvery    = 100 * time.Millisecond
	// readyWithin is how long a healed bank may take before a run can begin.
	readyWithin    = 30 * time.Second
	restoreTimeout = 20 * time.Second
)

var atmName = regexp.MustCompile(`\batm-\d+\b`)

// live is the running bank as an experiment.Bank. It translates the file's names and account numbers to the bank's.
type live struct {
	ctx  context.Context
	stop context.CancelCauseFunc

	nodes    *cluster.Cluster
	before   cluster.View
	names    map[string]string // of the ATMs
	cards    map[bank.AccountID]customers.Card
	sessions *customers.Sessions
	began    time.Time

	visits   []*visit
	room     chan struct{} // has a value for each request that waits
	visiting sync.WaitGroup

	// These are what it last brought about.
	settings config.Settings
	faults   fault.Spec
	down     []string
}

// newLive says why the bank cannot play an experiment, if it cannot. It changes nothing.
func newLive(nodes *cluster.Cluster, e library.Entry) (*live, error) {
	view := nodes.Peek()
	names, err := cast(e, view.ATMNames())
	if err != nil {
		return nil, err
	}
	for _, step := range e.Steps {
		if (step.Kill != "" || step.Destroy != "") && !nodes.Supervised() {
			return nil, errors.New("only `atm demo` can play this scenario, since it kills or destroys a machine")
		}
	}
	for _, node := range view.Nodes() {
		if !node.Up && time.Since(node.SeenAt) > hiccup {
			return nil, fmt.Errorf("a scenario needs every node, and %s is down: start it first", node.Name)
		}
	}
	l := &live{
		nodes: nodes, before: view, names: names, cards: map[bank.AccountID]customers.Card{},
		sessions: customers.NewSessions(nodes),
		room:     make(chan struct{}, maxWaiting), settings: view.Settings, faults: view.Faults,
	}
	l.ctx, l.stop = context.WithCancelCause(context.Background())
	return l, nil
}

// cast gives the parts of the file's ATMs to the bank's, in order. A smaller bank will do if the file does not say
// how many it takes, and leaves enough of them unnamed.
func cast(e library.Entry, atms []string) (map[string]string, error) {
	parts := e.ATMNames()
	if len(atms) < len(parts) && !e.StatesATMs() {
		named := atmName.FindAllString(strings.ToLower(e.Text), -1)
		parts = slices.DeleteFunc(parts, func(part string) bool { return !slices.Contains(named, part) })
	}
	if least := max(config.MinATMs, len(parts)); len(atms) < least {
		return nil, fmt.Errorf("this scenario needs at least %d ATMs", least)
	}
	names := map[string]string{}
	for _, part := range e.ATMNames() {
		names[part] = atms[max(0, slices.Index(parts, part))]
	}
	return names, nil
}

func (l *live) name(inFile string) string { return cmp.Or(l.names[inFile], inFile) }

// reword puts the bank's names in a text.
func (l *live) reword(text string) string { return atmName.ReplaceAllStringFunc(text, l.name) }

// open heals the bank, and opens the file's accounts, each under the first free number from its own.
func (l *live) open(f *experiment.File) error {
	if err := l.SetFaults(fault.Spec{}); err != nil {
		return err
	}
	if err := l.Configure(config.DefaultSettings()); err != nil {
		return err
	}
	if err := l.retry(readyWithin, l.unready); err != nil {
		return err
	}
	for _, account := range f.Accounts {
		first, err := strconv.ParseInt(string(account.ID), 10, 32)
		if err != nil || first < 1000 {
			first = firstAccount
		}
		terms := api.NewAccount{
			PIN: account.PIN, Amount: account.Amount, OverdraftLimit: account.OverdraftLimit, OverdraftFee: account.OverdraftFee,
		}
		l.cards[account.ID], err = customers.Enrol(l.ctx, l.nodes, int(first), terms)
		if err != nil {
			return err
		}
	}
	// Signing in is slow, and requests that the file makes at one instant must not wait for it.
	for _, step := range f.Steps {
		for _, r := range step.Requests {
			if _, err := l.sessions.SignIn(l.ctx, l.name(r.ATM), l.cards[r.Account]); err != nil {
				return err
			}
		}
	}
	l.began = time.Now()
	return nil
}

// retry calls try until it succeeds, or for as long as limit.
func (l *live) retry(limit time.Duration, try func() error) error {
	for deadline := time.Now().Add(limit); ; {
		if err := try(); err == nil || time.Now().After(deadline) {
			return err
		}
		if err := l.sleep(pollEvery); err != nil {
			return err
		}
	}
}

func (l *live) sleep(d time.Duration) error {
	select {
	case <-l.ctx.Done():
		return l.ctx.Err()
	case <-time.After(d):
		return nil
	}
}

func (l *live) Elapsed() time.Duration                 { return time.Since(l.began) }
func (l *live) SleepUntil(elapsed time.Duration) error { return l.sleep(elapsed - l.Elapsed()) }

func (l *live) Configure(settings config.Settings) error {
	rules := settings.Tolerances.Rules()
	for i, rule := range rules {
		rules[i].From, rules[i].To = l.name(rule.From), l.name(rule.To)
	}
	settings.Tolerances = config.TolerancesOf(rules...)
	return l.retry(hiccup, func() error {
		change, err := l.nodes.PatchSettings(l.ctx, api.PatchAll(settings))
		l.settings = l.nodes.Peek().Settings
		return cmp.Or(err, l.missed(change.Unreachable))
	})
}

func (l *live) SetFaults(spec fault.Spec) error {
	return l.retry(hiccup, func() error {
		change, err := l.nodes.SetFaults(l.ctx, experiment.RenameNodes(spec, l.name))
		l.faults = l.nodes.Faults()
		return cmp.Or(err, l.missed(change.Unreachable))
	})
}

// missed fails a change that did not reach every node that should be up.
func (l *live) missed(unreachable []string) error {
	unreachable = slices.DeleteFunc(unreachable, func(name string) bool { return slices.Contains(l.down, name) })
	if len(unreachable) > 0 {
		return fmt.Errorf("the panel could not reach %s", strings.Join(unreachable, ", "))
	}
	return nil
}

func (l *live) Kill(node string) error {
	l.down = append(l.down, l.name(node))
	return l.nodes.Kill(l.name(node))
}

func (l *live) Destroy(node string) error {
	name := l.name(node)
	l.down = append(l.down, name)
	for _, v := range l.visits {
		v.orphaned = v.orphaned || v.request.ATM == name
	}
	return l.nodes.Destroy(name)
}

func (l *live) Start(node string) error {
	name := l.name(node)
	if !slices.Contains(l.down, name) {
		return nil
	}
	err := l.nodes.Start(l.ctx, name)
	if err == nil {
		l.down = slices.DeleteFunc(l.down, func(other string) bool { return other == name })
	}
	return err
}

// unready names an ATM that is down, left out or not ready.
func (l *live) unready() error {
	l.nodes.Refresh(l.ctx)
	for _, n := range l.nodes.Peek().ATMs {
		switch epoch := n.Status.Epoch; {
		case !n.Up:
			return fmt.Errorf("%s is down", n.Name)
		case n.Status.NotReady != "":
			return fmt.Errorf("%s is not ready: %s", n.Name, n.Status.NotReady)
		case epoch != nil && (epoch.Change != "" || len(epoch.Active) < len(epoch.Members)):
			return fmt.Errorf("%s is still changing its epoch", n.Name)
		}
	}
	return nil
}

// Unsettled looks only at the run's own accounts, since others may be using the bank.
func (l *live) Unsettled() error {
	if err := l.unready(); err != nil {
		return err
	}
	if i := slices.IndexFunc(l.visits, (*visit).open); i >= 0 {
		return fmt.Errorf("a request at %s is still open", l.visits[i].request.ATM)
	}
	for _, card := range l.cards {
		var first *api.Balance
		for _, atm := range l.nodes.Peek().ATMNames() {
			books, err := l.balance(atm, card.Account)
			if err != nil {
				return err
			}
			first = cmp.Or(first, &books)
			if books != *first || books.Unsettled > 0 {
				return fmt.Errorf("%s has not settled account %s", atm, card.Account)
			}
		}
	}
	return nil
}

func (l *live) balance(atm string, id bank.AccountID) (api.Balance, error) {
	node, err := l.nodes.Client(atm)
	if err != nil {
		return api.Balance{}, err
	}
	ctx, cancel := context.WithTimeout(l.ctx, hiccup)
	defer cancel()
	return node.Account(ctx, id)
}

func (l *live) Account(id bank.AccountID) (_ api.Account, err error) {
	for _, atm := range l.nodes.Peek().ATMNames() {
		var books api.Balance
		books, err = l.balance(atm, l.cards[id].Account)
		if err == nil {
			return api.Account{ID: books.ID, Balance: books.Settled, Fees: books.Fees}, nil
		}
	}
	return api.Account{}, fmt.Errorf("no ATM gives the balance of account %s: %w", l.cards[id].Account, err)
}

// close sends the customers away, and starts the nodes that the run has left down. It puts the settings and the faults
// back, unless someone else has changed them since the run did.
func (l *live) close() error {
	l.stop(nil)
	l.visiting.Wait()
	ctx, cancel := context.WithTimeout(context.Background(), restoreTimeout)
	defer cancel()
	var errs []error
	now := l.nodes.Peek()
	if now.Faults.Equal(l.faults) {
		_, err := l.nodes.SetFaults(ctx, l.before.Faults)
		errs = append(errs, err)
	}
	if reflect.DeepEqual(now.Settings, l.settings) {
		_, err := l.nodes.PatchSettings(ctx, api.PatchAll(l.before.Settings))
		errs = append(errs, err)
	}
	for _, name := range l.down {
		errs = append(errs, l.nodes.Start(ctx, name))
	}
	return errors.Join(errs...)
}
