package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/panel/timeline"
)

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
func (e *experiment) together(act func(i int, c customer) (api.Receipt, error)) (receipts pair) {
	if e.err != nil {
		return receipts
	}
	var errs [2]error
	var both sync.WaitGroup
	for i, c := range []customer{e.here, e.there} {
		both.Go(func() { receipts[i], errs[i] = act(i, c) })
	}
	both.Wait()
	e.err = cmp.Or(errs[:]...)
	e.latest = e.here.nameOf(receipts[0])
	return receipts
}

func (e *experiment) bothWithdraw(amount bank.Cents, wait time.Duration) pair {
	return e.together(func(_ int, c customer) (api.Receipt, error) {
		return c.Withdraw(e.ctx, amount, client.Wait(wait))
	})
}

// follow asks after two operations until done says so of each.
func (e *experiment) follow(operations pair, done func(api.Receipt) bool) pair {
	return e.together(func(i int, c customer) (api.Receipt, error) {
		for {
			receipt, err := c.Operation(e.ctx, operations[i].ID, client.Wait(answerWait))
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
func (e *experiment) settledBalance(account bank.AccountID) bank.Cents {
	for e.err == nil {
		var books [2]api.Balance
		for i, c := range []customer{e.here, e.there} {
			e.try(func() error {
				node, err := e.nodes.Client(c.atm)
				if err == nil {
					books[i], err = node.Account(e.ctx, account)
				}
				return err
			})
		}
		if books[0] == books[1] && books[0].Unsettled == 0 {
			return books[0].Settled
		}
		e.pause(pollEvery)
	}
	return 0
}

func (e *experiment) withdraw(c customer, amount bank.Cents) api.Receipt {
	return e.answer(c, func() (api.Receipt, error) { return c.Withdraw(e.ctx, amount, client.Wait(answerWait)) })
}

func (e *experiment) deposit(c customer, amount bank.Cents) api.Receipt {
	return e.answer(c, func() (api.Receipt, error) { return c.Deposit(e.ctx, amount, client.Wait(answerWait)) })
}

func (e *experiment) balance(c customer) api.Receipt {
	return e.answer(c, func() (api.Receipt, error) { return c.Balance(e.ctx, client.Wait(answerWait)) })
}

func (e *experiment) answer(c customer, ask func() (api.Receipt, error)) (receipt api.Receipt) {
	e.try(func() (err error) {
		if receipt, err = ask(); err == nil && !answered(receipt) {
			err = fmt.Errorf("%s gave no answer within %v", c.atm, answerWait)
		}
		return err
	})
	e.latest = c.nameOf(receipt)
	return receipt
}

// nameOf returns the Name that a receipt's answer has on the timeline.
func (c customer) nameOf(r api.Receipt) string { return timeline.AnswerName(c.atm, stampOf(r)) }

func stampOf(r api.Receipt) bank.Stamp {
	id, _ := bank.ParseID(r.ID) // A run without receipts has failed, and its conclusion is dropped.
	return id.Stamp
}

// measure asks for the balance a few times and notes the quickest, since a busy machine only ever adds to a wait.
func (e *experiment) measure(label string, c customer) Finding {
	e.pause(beat)
	receipts := make([]api.Receipt, trials)
	for i := range receipts {
		receipts[i] = e.balance(c)
	}
	finding := c.observe(label, slices.MinFunc(receipts, func(a, b api.Receipt) int { return cmp.Compare(a.Waited, b.Waited) }))
	finding.Result, e.latest = string(finding.Standing), finding.Answer
	e.note(finding)
	return finding
}

// notePair notes what each customer was told.
func (e *experiment) notePair(when string, receipts pair) {
	e.note(e.here.observe(e.here.atm+when, receipts[0]))
	e.note(e.there.observe(e.there.atm+when, receipts[1]))
}

func (c customer) observe(label string, r api.Receipt) Finding {
	f := Finding{Label: label, Waited: r.Waited, Standing: Provisional, Result: "paid", Moment: Moment{Answer: c.nameOf(r)}}
	if r.Status == api.Declined {
		f.Result = "declined"
	}
	switch {
	case !answered(r):
		f.Standing, f.Result = Pending, "no answer"
	case r.Settlement == bank.Confirmed.String():
		f.Standing, f.Result = Final, "confirmed"
	case r.Settlement != "":
		f.Standing, f.Result = Bad, strings.ReplaceAll(r.Settlement, "_", "-")
	case r.Final:
		f.Standing, f.Result = Final, f.Result+", final"
	default:
		f.Result += ", provisional"
	}
	if r.Status == api.Declined {
		f.Standing = Bad // It must not have the tick of one that was paid.
	}
	return f
}

func (e *experiment) atms() [2]string { return [2]string{e.here.atm, e.there.atm} }
