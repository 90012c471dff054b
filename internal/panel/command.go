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
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/verb"
	"calbank/internal/words"
)

// Command is what a control sends. A and B name what it acts on, usually nodes.
type Command struct {
	Do     verb.Verb         `json:"do"`
	A      string            `json:"a"`
	B      string            `json:"b"`
	Value  string            `json:"value"`
	Fields map[string]string `json:"fields"` // of a form
}

// Reply is what there is to say of a command that was carried out. Most need no text.
type Reply struct {
	Text    string
	Pending bool
}

// Do carries out a command that changes the bank.
func (p *Panel) Do(ctx context.Context, c Command) (Reply, error) {
	var err error
	switch c.Do {
	case verb.Open:
		return p.openAccount(ctx, c.Fields)
	case verb.Follow:
		err = p.follow(c.Value)
	case verb.Crowd:
		p.crowd.Turn(c.Value == "true")
	case verb.Rate:
		err = p.setRate(c.Value)
	case verb.Predict:
		guess, _ := strconv.Atoi(cmp.Or(c.Value, "-1"))
		err = p.director.Start(c.A, guess)
	case verb.Next, verb.Finish:
		taken, _ := strconv.Atoi(c.Value)
		p.director.Advance(taken, c.Do == verb.Finish)
	case verb.Stop:
		p.director.Stop()
	case verb.Reset:
		if err := p.Cluster.Reset(ctx); err != nil {
			return Reply{}, err
		}
		return Reply{Text: "The bank has started over."}, nil
	case verb.Recover:
		if err := p.Cluster.Recover(ctx, c.A); err != nil {
			return Reply{}, err
		}
		return Reply{Text: "The bank goes on from " + c.A + ", and the other ATMs have copied its books."}, nil
	case verb.Audit:
		p.Audit(ctx)
	default:
		return p.control(ctx, c)
	}
	return Reply{}, err
}

func (p *Panel) setRate(text string) error {
	rate, err := ParseRate(text)
	if err != nil {
		return err
	}
	return p.crowd.SetRate(rate)
}

// control changes the settings, the faults or a process. That would spoil an experiment, so it ends one.
func (p *Panel) control(ctx context.Context, c Command) (reply Reply, _ error) {
	change, err := p.changeOf(ctx, c)
	if err != nil {
		return reply, err
	}
	stopped, err := p.director.GiveWay()
	if err != nil {
		return reply, err
	}
	if stopped {
		reply.Text = "That ended the guided steps, and the bank went back to its earlier settings first."
	}
	return reply, change()
}

// changeOf checks a command, and returns what carries it out.
func (p *Panel) changeOf(ctx context.Context, c Command) (func() error, error) {
	view := p.Cluster.Peek()
	switch c.Do {
	case verb.Kill:
		return func() error { return p.Cluster.Kill(c.A) }, nil
	case verb.Start:
		return func() error { return p.Cluster.Start(ctx, c.A) }, nil
	case verb.Destroy:
		return func() error { return p.Cluster.Destroy(c.A) }, nil
	case verb.Add:
		return func() error { return errOf(p.Cluster.AddMember(ctx, api.NewMember{Name: unusedName(view)}, 0)) }, nil
	case verb.Remove:
		return func() error { return errOf(p.Cluster.RemoveMember(ctx, c.A, 0)) }, nil
	case verb.Heal:
		return func() error { return p.healAll(ctx) }, nil
	case verb.ResetNetwork:
		return func() error { return errOf(p.Cluster.SetFaults(ctx, fault.Spec{})) }, nil
	}
	patch, err := settingsPatch(c, view)
	if !errors.Is(err, errNoSetting) {
		return func() error { return errOf(p.Cluster.PatchSettings(ctx, patch)) }, err
	}
	edit, err := faultEdit(c, view)
	return func() error { return p.editFaults(ctx, edit) }, err
}

// errOf drops the answer to a change, since the page shows the result by itself.
func errOf[T any](_ T, err error) error { return err }

func unusedName(view cluster.View) string {
	for i := len(view.ATMs) + 1; ; i++ {
		if name := "atm-" + strconv.Itoa(i); !slices.Contains(view.Names(), name) {
			return name
		}
	}
}

func checkNames(view cluster.View, names ...string) error {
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
		cents, err := bank.ParseCents(cmp.Or(strings.TrimSpace(fields[sum.field]), "0"))
		if err != nil {
			return Reply{}, fmt.Errorf("%s: %w", sum.label, err)
		}
		*sum.to = cents
	}
	opened, err := p.Cluster.OpenAccount(ctx, account, cluster.OpenWait)
	switch {
	case err != nil:
		return Reply{}, err
	case opened.Status == api.Pending:
		text := fmt.Sprintf("Account %s will open once the bank hears from %s. Opening is never provisional.",
			opened.ID, words.List(opened.WaitingFor))
		return Reply{Pending: true, Text: text}, nil
	}
	return Reply{Text: fmt.Sprintf("Account %s is open, with %v.", opened.ID, account.Amount)}, nil
}
