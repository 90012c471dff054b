package panelpage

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
	"calbank/web/internal/cluster"
	"calbank/web/internal/panelpage/network"
	"calbank/web/internal/theme"
)

// command is what a control sends. A and B name what it acts on, usually nodes.
type command struct {
	Do     string            `json:"do"`
	A      string            `json:"a"`
	B      string            `json:"b"`
	Value  string            `json:"value"`
	Fields map[string]string `json:"fields"` // of a form
}

var errScenarioRuns = errors.New("a scenario is using the controls: let it finish, or stop it")

// obey carries out a command that changes the bank.
func (p *panel) obey(ctx context.Context, c command) notice {
	var err error
	switch c.Do {
	case "open":
		return p.openAccount(ctx, c.Fields)
	case "crowd":
		p.crowd.Turn(c.Value == "true")
	case "rate":
		var rate int
		if rate, err = parseRate(c.Value); err == nil {
			err = p.crowd.SetRate(rate)
		}
	case "predict":
		guess, _ := strconv.Atoi(cmp.Or(c.Value, "-1"))
		err = p.director.Start(c.A, guess)
	case "stop":
		p.director.Stop()
	case "again":
		p.director.Forget(c.A)
	default:
		err = p.control(ctx, c)
	}
	if err != nil {
		return failure(err)
	}
	return notice{}
}

// control changes the settings, the faults or a process, none of which may happen in mid-experiment.
func (p *panel) control(ctx context.Context, c command) error {
	if p.director.Busy() {
		return errScenarioRuns
	}
	switch c.Do {
	case "kill":
		return p.nodes.Kill(c.A)
	case "start":
		return p.nodes.Start(ctx, c.A)
	case "heal":
		return p.healAll(ctx)
	case "mode", "tolerance", "max-wait", "stand-in":
		patch, err := settingsPatch(c)
		if err == nil {
			_, err = p.nodes.PatchSettings(ctx, patch)
		}
		return err
	}
	view := p.nodes.Peek()
	edit, err := faultEdit(c, view)
	if err != nil {
		return err
	}
	_, err = p.nodes.UpdateFaults(ctx, func(spec *fault.Spec) {
		faults := network.Read(*spec, members(view))
		edit(faults)
		*spec = faults.Spec()
	})
	return err
}

// healAll removes every fault and starts the nodes that are down, where this panel can.
func (p *panel) healAll(ctx context.Context) error {
	_, err := p.nodes.SetFaults(ctx, fault.Spec{})
	view := p.nodes.Peek()
	for _, node := range everyNode(view) {
		if view.Supervised && !node.Up {
			err = errors.Join(err, p.nodes.Start(ctx, node.Name))
		}
	}
	return err
}

func settingsPatch(c command) (patch api.SettingsPatch, err error) {
	var ms float64
	switch c.Do {
	case "mode":
		patch.Mode = new(config.Mode(c.Value))
	case "tolerance":
		ms, err = parseTime("the tolerance", c.Value, 0, config.MaxDelay.Duration())
		patch.Tolerance = new(config.Millis(ms))
	case "max-wait":
		ms, err = parseTime("the maximum wait", c.Value, 0, config.MaxDelay.Duration())
		patch.MaxWait = new(config.Millis(ms))
	default:
		patch.StandInLimit, err = parseLimit(c.Value)
	}
	return patch, err
}

func faultEdit(c command, view cluster.View) (func(*network.Faults), error) {
	on := c.Value == "true"
	switch c.Do {
	case "all-latency":
		ms, err := parseTime("latency", c.Value, 0, fault.MaxDelay)
		return func(f *network.Faults) {
			f.EditLinks(fault.Any, fault.Any, func(l *network.Link) { l.LatencyMS = ms })
		}, err
	case "latency":
		ms, err := parseTime("latency", c.Value, 0, fault.MaxDelay)
		return bothWays(c, func(l *network.Link) { l.LatencyMS = ms }), cmp.Or(err, checkMembers(view, c.A, c.B))
	case "jitter":
		ms, err := parseTime("jitter", c.Value, 0, fault.MaxDelay)
		return bothWays(c, func(l *network.Link) { l.JitterMS = ms }), cmp.Or(err, checkMembers(view, c.A, c.B))
	case "cut":
		return func(f *network.Faults) {
			f.SetCut(c.A, c.B, on)
			f.SetCut(c.B, c.A, on)
		}, checkMembers(view, c.A, c.B)
	case "cut-one-way":
		return func(f *network.Faults) { f.SetCut(c.A, c.B, on) }, checkMembers(view, c.A, c.B)
	case "isolate":
		return func(f *network.Faults) { f.SetIsolated(c.A, on) }, checkMembers(view, c.A)
	case "skew":
		ms, err := parseTime("clock skew", c.Value, -fault.MaxSkew, fault.MaxSkew)
		return func(f *network.Faults) { f.EditNode(c.A, func(n *network.Node) { n.SkewMS = ms }) }, cmp.Or(err, checkMembers(view, c.A))
	case "slow":
		ms, err := parseTime("slowness", c.Value, 0, fault.MaxDelay)
		return func(f *network.Faults) { f.EditNode(c.A, func(n *network.Node) { n.SlowMS = ms }) }, cmp.Or(err, checkMembers(view, c.A))
	}
	return nil, fmt.Errorf("there is no command %.40q", c.Do)
}

func bothWays(c command, edit func(*network.Link)) func(*network.Faults) {
	return func(f *network.Faults) {
		f.EditLinks(c.A, c.B, edit)
		f.EditLinks(c.B, c.A, edit)
	}
}

func checkMembers(view cluster.View, names ...string) error {
	for _, name := range names {
		if !slices.Contains(members(view), name) {
			return fmt.Errorf("no node is named %.40q", name)
		}
	}
	return nil
}

func (p *panel) openAccount(ctx context.Context, fields map[string]string) notice {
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
			return failure(fmt.Errorf("%s: %w", sum.label, err))
		}
	}
	opened, err := p.nodes.OpenAccount(ctx, account, cluster.OpenWait)
	switch {
	case err != nil:
		return failure(err)
	case opened.Status == api.Pending:
		return notice{tone: theme.Pending, text: fmt.Sprintf("Account %s will open once the bank hears from %s. Opening is never provisional.",
			opened.ID, list(opened.WaitingFor))}
	}
	return notice{tone: theme.Final, text: fmt.Sprintf("Account %s is open, with %v.", opened.ID, account.Amount)}
}
