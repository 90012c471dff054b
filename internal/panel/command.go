package panel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/network"
	"calbank/internal/words"
)

// Command is what a control sends. A and B name what it acts on, usually nodes.
type Command struct {
	Do     string            `json:"do"`
	A      string            `json:"a"`
	B      string            `json:"b"`
	Value  string            `json:"value"`
	Fields map[string]string `json:"fields"` // of a form
}

var errScenarioRuns = errors.New("a scenario is using the controls: let it finish, or stop it")

// Reply is what there is to say of a command that was carried out. Most need no text.
type Reply struct {
	Text    string
	Pending bool
}

// Do carries out a command that changes the bank.
func (p *Panel) Do(ctx context.Context, c Command) (Reply, error) {
	var err error
	switch c.Do {
	case "open":
		return p.openAccount(ctx, c.Fields)
	case "crowd":
		p.Crowd.Turn(c.Value == "true")
	case "rate":
		var rate int
		if rate, err = ParseRate(c.Value); err == nil {
			err = p.Crowd.SetRate(rate)
		}
	case "predict":
		guess, _ := strconv.Atoi(cmp.Or(c.Value, "-1"))
		err = p.Director.Start(c.A, guess)
	case "stop":
		p.Director.Stop()
	case "again":
		p.Director.Forget(c.A)
	default:
		err = p.control(ctx, c)
	}
	return Reply{}, err
}

// control changes the settings, the faults or a process, none of which may happen in mid-experiment.
func (p *Panel) control(ctx context.Context, c Command) error {
	if p.Director.Busy() {
		return errScenarioRuns
	}
	switch c.Do {
	case "kill":
		return p.Cluster.Kill(c.A)
	case "start":
		return p.Cluster.Start(ctx, c.A)
	case "heal":
		return p.healAll(ctx)
	case "mode", "tolerance", "max-wait", "stand-in":
		patch, err := settingsPatch(c)
		if err == nil {
			_, err = p.Cluster.PatchSettings(ctx, patch)
		}
		return err
	}
	view := p.Cluster.Peek()
	edit, err := faultEdit(c, view)
	if err != nil {
		return err
	}
	_, err = p.Cluster.UpdateFaults(ctx, func(spec *fault.Spec) {
		faults := network.Read(*spec, view.Names())
		edit(faults)
		*spec = faults.Spec()
	})
	return err
}

// healAll removes every fault and starts the nodes that are down, where this panel can.
func (p *Panel) healAll(ctx context.Context) error {
	_, err := p.Cluster.SetFaults(ctx, fault.Spec{})
	view := p.Cluster.Peek()
	for _, node := range view.Nodes() {
		if view.Supervised && !node.Up {
			err = errors.Join(err, p.Cluster.Start(ctx, node.Name))
		}
	}
	return err
}

func settingsPatch(c Command) (patch api.SettingsPatch, err error) {
	var ms float64
	switch c.Do {
	case "mode":
		patch.Mode = new(config.Mode(c.Value))
	case "tolerance":
		ms, err = ParseTime("the tolerance", c.Value, 0, config.MaxDelay.Duration())
		patch.Tolerance = new(config.Millis(ms))
	case "max-wait":
		ms, err = ParseTime("the maximum wait", c.Value, 0, config.MaxDelay.Duration())
		patch.MaxWait = new(config.Millis(ms))
	default:
		patch.StandInLimit, err = ParseLimit(c.Value)
	}
	return patch, err
}

func faultEdit(c Command, view cluster.View) (func(*network.Faults), error) {
	on := c.Value == "true"
	switch c.Do {
	case "all-latency":
		ms, err := ParseTime("latency", c.Value, 0, fault.MaxDelay)
		return func(f *network.Faults) {
			f.EditLinks(fault.Any, fault.Any, func(l *network.Link) { l.LatencyMS = ms })
		}, err
	case "latency":
		ms, err := ParseTime("latency", c.Value, 0, fault.MaxDelay)
		return bothWays(c, func(l *network.Link) { l.LatencyMS = ms }), cmp.Or(err, CheckNames(view, c.A, c.B))
	case "jitter":
		ms, err := ParseTime("jitter", c.Value, 0, fault.MaxDelay)
		return bothWays(c, func(l *network.Link) { l.JitterMS = ms }), cmp.Or(err, CheckNames(view, c.A, c.B))
	case "cut":
		return func(f *network.Faults) {
			f.SetCut(c.A, c.B, on)
			f.SetCut(c.B, c.A, on)
		}, CheckNames(view, c.A, c.B)
	case "cut-one-way":
		return func(f *network.Faults) { f.SetCut(c.A, c.B, on) }, CheckNames(view, c.A, c.B)
	case "isolate":
		return func(f *network.Faults) { f.SetIsolated(c.A, on) }, CheckNames(view, c.A)
	case "skew":
		ms, err := ParseTime("clock skew", c.Value, -fault.MaxSkew, fault.MaxSkew)
		return func(f *network.Faults) { f.EditNode(c.A, func(n *network.Node) { n.SkewMS = ms }) }, cmp.Or(err, CheckNames(view, c.A))
	case "slow":
		ms, err := ParseTime("slowness", c.Value, 0, fault.MaxDelay)
		return func(f *network.Faults) { f.EditNode(c.A, func(n *network.Node) { n.SlowMS = ms }) }, cmp.Or(err, CheckNames(view, c.A))
	}
	return nil, fmt.Errorf("there is no command %.40q", c.Do)
}

func bothWays(c Command, edit func(*network.Link)) func(*network.Faults) {
	return func(f *network.Faults) {
		f.EditLinks(c.A, c.B, edit)
		f.EditLinks(c.B, c.A, edit)
	}
}

// CheckNames returns an error unless each name is a node's.
func CheckNames(view cluster.View, names ...string) error {
	for _, name := range names {
		if !slices.Contains(view.Names(), name) {
			return fmt.Errorf("no node is named %.40q", name)
		}
	}
	return nil
}

func (p *Panel) openAccount(ctx context.Context, fields map[string]string) (Reply, error) {
	account := api.NewAccount{ID: bank.AccountID(fields["account"]), PIN: fields["pin"]}
	for _, sum := range []struct {
		field, label string
		to           *bank.Cents
	}{
		{"amount", "opening balance", &account.Amount},
		{"limit", "overdraft limit", &account.OverdraftLimit},
		{"fee", "overdraft fee", &account.OverdraftFee},
	} {
		var err error
		if *sum.to, err = bank.ParseCents(cmp.Or(strings.TrimSpace(fields[sum.field]), "0")); err != nil {
			return Reply{}, fmt.Errorf("%s: %w", sum.label, err)
		}
	}
	opened, err := p.Cluster.OpenAccount(ctx, account, cluster.OpenWait)
	switch {
	case err != nil:
		return Reply{}, err
	case opened.Status == api.Pending:
		return Reply{Pending: true, Text: fmt.Sprintf("Account %s will open once the bank hears from %s. Opening is never provisional.",
			opened.ID, words.List(opened.WaitingFor))}, nil
	}
	return Reply{Text: fmt.Sprintf("Account %s is open, with %v.", opened.ID, account.Amount)}, nil
}
