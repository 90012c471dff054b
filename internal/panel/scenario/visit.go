package scenario

import (
	"context"
	"errors"
	"net"
	"net/http"
	"sync"
	"time"

	"calbank/bank"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/experiment"
	"calbank/internal/panel/customers"
)

const (
	// maxWaiting is the most requests of a run that wait at once. Each holds a connection, so more are refused.
	maxWaiting = 512
	// firstWait is short, since only a receipt lets a request be found again after its ATM has died.
	firstWait, laterWait = time.Second, 20 * time.Second
)

// visit is a request at the running bank.
type visit struct {
	bank     *live
	card     customers.Card
	request  experiment.Request // in the bank's names and numbers
	orphaned bool               // its ATM has been destroyed since

	mu      sync.Mutex
	receipt api.Receipt
}

func (l *live) Ask(r experiment.Request) experiment.Visit {
	v := &visit{bank: l, card: l.cards[r.Account], request: r}
	v.request.ATM, v.request.Account, v.request.To = l.name(r.ATM), v.card.Account, l.cards[r.To].Account
	v.receipt = api.Receipt{Status: api.Pending, Account: v.request.Account, To: v.request.To}
	l.visits = append(l.visits, v)
	select {
	case l.room <- struct{}{}:
		l.visiting.Go(func() {
			v.wait(l.ctx)
			<-l.room
		})
	default:
		v.receipt.Status = experiment.Refused
	}
	return v
}

// wait makes the request, and follows it until it has an answer or never will.
func (v *visit) wait(ctx context.Context) {
	receipt, err := v.bank.sessions.Ask(ctx, v.card, v.request, client.Wait(firstWait))
	if err != nil {
		v.update(func(r *api.Receipt) { r.Status = statusAfter(err) })
		return
	}
	for id := receipt.ID; ctx.Err() == nil; {
		switch {
		case err == nil:
			v.update(func(r *api.Receipt) { *r = receipt })
			if receipt.Status != api.Pending {
				return
			}
		case api.StatusOf(err) == http.StatusNotFound:
			v.update(func(r *api.Receipt) { r.Status = experiment.Unanswered })
			return
		default:
			_ = v.bank.sleep(pollEvery) // The loop's condition sees the run's end.
		}
		receipt, err = v.bank.sessions.Follow(ctx, v.card, v.request.ATM, id, client.Wait(laterWait))
	}
}

// statusAfter tells a request that surely never happened from one whose answer was lost.
func statusAfter(err error) string {
	status := api.StatusOf(err)
	failed, _ := errors.AsType[*net.OpError](err)
	if status == http.StatusServiceUnavailable || status/100 == 4 || failed != nil && failed.Op == "dial" {
		return experiment.Refused
	}
	return experiment.Unanswered
}

func (v *visit) update(change func(*api.Receipt)) api.Receipt {
	v.mu.Lock()
	defer v.mu.Unlock()
	change(&v.receipt)
	return v.receipt
}

func awaitsSettlement(o experiment.Outcome) bool {
	return o.Answered() && !o.Final && o.Settlement == "" && o.Kind != bank.Query.String()
}

// Outcome asks the ATM after a provisional answer. What the customer was told stays.
func (v *visit) Outcome() experiment.Outcome {
	o := experiment.Outcome{Receipt: v.update(func(*api.Receipt) {})}
	if !awaitsSettlement(o) {
		return o
	}
	ctx, cancel := context.WithTimeout(v.bank.ctx, hiccup)
	defer cancel()
	now, err := v.bank.sessions.Follow(ctx, v.card, v.request.ATM, o.ID)
	o.Receipt = v.update(func(r *api.Receipt) {
		if err == nil {
			r.Settlement, r.Fee = now.Settlement, now.Fee
		} else if api.StatusOf(err) == http.StatusNotFound {
			r.Settlement = experiment.Lost
		}
	})
	return o
}

// open reports whether an answer or a settlement is still to come. A destroyed ATM's advice may never.
func (v *visit) open() bool {
	o := v.Outcome()
	return o.Status == api.Pending || awaitsSettlement(o) && !v.orphaned
}
