package scenario

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/customers"
)

const (
	firstAccount            = 9001
	opening      bank.Cents = 100_00
	fee          bank.Cents = 30_00
	// beat gives a room time to see a step on the map and in the charts.
	beat = 700 * time.Millisecond
	// answerWait is how long a customer waits for an answer that should come.
	answerWait = 20 * time.Second
	pollEvery  = 100 * time.Millisecond
	trials     = 3
)

// stage is what a scenario acts on. After the first failure its methods do nothing, so a scenario reads
// as a plain script and its verdict is then discarded.
type stage struct {
	ctx    context.Context
	nodes  *cluster.Cluster
	record func(func(*Run))
	err    error

	// The two customers share one account. Both ATMs are among the three that the page shows.
	here, there customer
}

type customer struct {
	atm string
	*client.Client
}

func newStage(ctx context.Context, nodes *cluster.Cluster, view cluster.View, record func(func(*Run))) *stage {
	s := &stage{ctx: ctx, nodes: nodes, record: record}
	s.here.atm, s.there.atm = view.ATMs[0].Name, view.ATMs[min(2, len(view.ATMs)-1)].Name
	return s
}

func (s *stage) try(step func() error) {
	if s.err == nil {
		s.err = step()
	}
}

func (s *stage) say(format string, args ...any) {
	if s.err == nil {
		s.record(func(r *Run) { r.Steps = append(r.Steps, fmt.Sprintf(format, args...)) })
	}
}

func (s *stage) note(f Finding) {
	if s.err == nil {
		s.record(func(r *Run) { r.Findings = append(r.Findings, f) })
	}
}

func (s *stage) pause(d time.Duration) {
	s.try(func() error {
		select {
		case <-s.ctx.Done():
			return s.ctx.Err()
		case <-time.After(d):
			return nil
		}
	})
}

// begin clears the faults, sets the mode with default settings, and signs two customers in to a new account.
func (s *stage) begin(mode config.Mode) {
	s.say("Heal the network, choose %s, and open an account with %v.", mode, opening)
	settings := config.DefaultSettings()
	settings.Mode, settings.RefuseAfter = mode, 0
	s.inject(fault.Spec{})
	s.configure(api.PatchAll(settings))
	var card customers.Card
	s.try(func() (err error) {
		card, err = customers.Enrol(s.ctx, s.nodes, firstAccount, api.NewAccount{Amount: opening, OverdraftFee: fee})
		s.record(func(r *Run) { r.Account = card.Account })
		return err
	})
	for _, c := range []*customer{&s.here, &s.there} {
		s.try(func() (err error) {
			c.Client, err = card.SignIn(s.ctx, s.nodes, c.atm)
			return err
		})
	}
}

func (s *stage) configure(patch api.SettingsPatch) {
	s.everywhere(func() ([]string, error) {
		change, err := s.nodes.PatchSettings(s.ctx, patch)
		return change.Unreachable, err
	})
}

func (s *stage) inject(spec fault.Spec) {
	s.everywhere(func() ([]string, error) {
		change, err := s.nodes.SetFaults(s.ctx, spec)
		return change.Unreachable, err
	})
}

// everywhere fails an experiment whose conditions cannot be brought to every node.
func (s *stage) everywhere(change func() (unreachable []string, err error)) {
	deadline := time.Now().Add(hiccup)
	for s.err == nil {
		var unreachable []string
		if unreachable, s.err = change(); len(unreachable) == 0 {
			return
		}
		if time.Now().After(deadline) {
			s.err = fmt.Errorf("the panel could not reach %s", strings.Join(unreachable, ", "))
		}
		s.pause(pollEvery)
	}
}

func latency(ms float64) fault.Spec {
	return fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: ms}}}
}

func cutOff(name string) fault.Spec { return fault.Spec{Partition: [][]string{{name}}} }

// pair is the receipts of the customers here and there.
type pair [2]api.Receipt

func (p pair) count(status string) int {
	n := 0
	for _, receipt := range p {
		if receipt.Status == status {
			n++
		}
	}
	return n
}

// together has both customers act at the same moment.
func (s *stage) together(act func(i int, c customer) (api.Receipt, error)) (receipts pair) {
	if s.err != nil {
		return receipts
	}
	var errs [2]error
	var both sync.WaitGroup
	for i, c := range []customer{s.here, s.there} {
		both.Go(func() { receipts[i], errs[i] = act(i, c) })
	}
	both.Wait()
	for _, err := range errs {
		s.try(func() error { return err })
	}
	return receipts
}

func (s *stage) bothWithdraw(amount bank.Cents, wait time.Duration) pair {
	return s.together(func(_ int, c customer) (api.Receipt, error) {
		return c.Withdraw(s.ctx, amount, client.Wait(wait))
	})
}

// follow asks after two operations until done says so of each.
func (s *stage) follow(operations pair, done func(api.Receipt) bool) pair {
	return s.together(func(i int, c customer) (api.Receipt, error) {
		for {
			receipt, err := c.Operation(s.ctx, operations[i].ID, client.Wait(answerWait))
			if err != nil || done(receipt) {
				return receipt, err
			}
			time.Sleep(pollEvery) // the next call notices if the scenario was stopped
		}
	})
}

func answered(r api.Receipt) bool { return r.Status != api.Pending }
func settled(r api.Receipt) bool  { return r.Final || r.Settlement != "" }

// settledBalance reads the books at both ATMs until they agree and have nothing left to settle.
func (s *stage) settledBalance(account bank.AccountID) bank.Cents {
	for s.err == nil {
		var books [2]api.Balance
		for i, c := range []customer{s.here, s.there} {
			s.asOperator(c.atm, func(node *client.Client) (err error) {
				books[i], err = node.Account(s.ctx, account)
				return err
			})
		}
		if books[0] == books[1] && books[0].Unsettled == 0 {
			return books[0].Settled
		}
		s.pause(pollEvery)
	}
	return 0
}

func (s *stage) asOperator(atm string, call func(*client.Client) error) {
	s.try(func() error {
		node, err := s.nodes.Client(atm)
		if err != nil {
			return err
		}
		return call(node)
	})
}

func (s *stage) deposit(c customer, amount bank.Cents) api.Receipt {
	return s.answer(c, func() (api.Receipt, error) { return c.Deposit(s.ctx, amount, client.Wait(answerWait)) })
}

func (s *stage) balance(c customer) api.Receipt {
	return s.answer(c, func() (api.Receipt, error) { return c.Balance(s.ctx, client.Wait(answerWait)) })
}

func (s *stage) answer(c customer, ask func() (api.Receipt, error)) (receipt api.Receipt) {
	s.try(func() (err error) {
		if receipt, err = ask(); err == nil && !answered(receipt) {
			err = fmt.Errorf("%s gave no answer within %v", c.atm, answerWait)
		}
		return err
	})
	return receipt
}

// measure makes a few deposits and notes the one with the median wait, beside the ATM's own prediction.
func (s *stage) measure(label string, c customer) Finding {
	s.pause(beat)
	receipts := make([]api.Receipt, trials)
	for i := range receipts {
		receipts[i] = s.deposit(c, 1_00)
	}
	slices.SortFunc(receipts, func(a, b api.Receipt) int { return int(a.Waited.Duration() - b.Waited.Duration()) })
	finding := observe(label, receipts[trials/2])
	finding.Result = string(finding.Tone)
	s.asOperator(c.atm, func(node *client.Client) error {
		state, err := node.State(s.ctx)
		if err == nil && state.Status != nil {
			finding.Predicted = state.Status.CAL.Predicted
		}
		return err
	})
	s.note(finding)
	return finding
}

// notePair notes what each customer was told.
func (s *stage) notePair(when string, receipts pair) {
	s.note(observe(s.here.atm+when, receipts[0]))
	s.note(observe(s.there.atm+when, receipts[1]))
}

func observe(label string, r api.Receipt) Finding {
	f := Finding{Label: label, Waited: r.Waited, Tone: Provisional, Result: "paid"}
	if r.Status == api.Declined {
		f.Result = "declined"
	}
	switch {
	case !answered(r):
		f.Tone, f.Result = Pending, "no answer"
	case r.Settlement == bank.Confirmed.String():
		f.Tone, f.Result = Final, "confirmed"
	case r.Settlement != "":
		f.Tone, f.Result = Bad, strings.ReplaceAll(r.Settlement, "_", "-")
	case r.Final:
		f.Tone, f.Result = Final, f.Result+", final"
	default:
		f.Result += ", provisional"
	}
	return f
}
