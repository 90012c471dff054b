package sim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
)

const (
	// localWork is what invariant 6 allows beyond max_wait. Simulated steps take next to no time.
	localWork = ms
	// diskRecovery is how long an ATM may take to find that its disk works again.
	diskRecovery = 250 * ms
	// repeatEvery is how often a customer with no answer asks again.
	repeatEvery = 100 * ms
)

// request has a customer come to an ATM at a time, and repeat the request under its key until it is
// answered or refused.
func (w *world) request(at time.Duration, site int, r atm.Request) *operation {
	if r.Key == "" {
		r.Key = fmt.Sprint("key ", len(w.history.operations))
	}
	o := &operation{atm: site, request: r, called: at}
	w.history.operations = append(w.history.operations, o)
	w.insist(o, at)
	return o
}

// elsewhere has a customer make a request under the key of an earlier one, at an ATM that has not seen that.
func (w *world) elsewhere(at time.Duration, site int, first *operation, r atm.Request) *operation {
	r.Key = first.request.Key
	o := w.request(at, site, r)
	o.sameKey = append(slices.Clone(first.sameKey), first)
	for _, other := range o.sameKey {
		other.sameKey = append(other.sameKey, o)
	}
	return o
}

func (w *world) insist(o *operation, at time.Duration) {
	var again func()
	again = func() {
		if o.done() {
			return
		}
		if o.request.Kind == bank.Query {
			w.deliver(o)
			return
		}
		w.repeat(o)
		w.after(ms+w.upTo(min(2*repeatEvery, 10*ms+w.net.Now()-at)), again)
	}
	w.net.At(at, again)
}

// repeat sends a request again, as a double click or a reloaded page does.
func (w *world) repeat(o *operation) {
	if o.request.Kind != bank.Query && !o.abandoned {
		w.deliver(o)
	}
}

func (w *world) deliver(o *operation) {
	s := w.sites[o.atm]
	p := s.process
	if p == nil || s.parked != nil {
		o.hungUp()
		o.refused = o.refused || s.absent && !o.orphaned
		return
	}
	p.queue = append(p.queue, o)
	w.net.Wake(o.atm)
}

// hungUp is what a customer makes of a dead ATM. A query has no key, so it cannot be asked after.
func (o *operation) hungUp() { o.abandoned = o.abandoned || o.request.Kind == bank.Query }

func (o *operation) done() bool {
	_, answered := o.answer()
	return answered || o.refused || o.abandoned
}

func (p *process) submit(o *operation) {
	s := p.site
	if o.refused {
		return // the customer has gone, and the same request again would be a new one
	}
	id, repeat, err := p.core.Submit(o.request)
	switch {
	case errors.Is(err, atm.ErrUnavailable):
		s.note("%v is refused: %v", o, err)
		s.tally["refused"]++
		if o.refused = true; p.owesAnswers() && !p.core.Status().Rebuilding && !s.mayBeLeaving {
			s.fail("invariant 6: availability-first refused %v: %w", o, err)
		}
	case errors.Is(err, atm.ErrKeyReused) && slices.ContainsFunc(o.sameKey, o.differsFrom):
		s.note("%v is refused: %v", o, err)
		s.tally["key reused"]++
		o.refused = true
	case err != nil:
		p.report(o, atm.Receipt{}, err)
	case repeat:
		s.tally["repeat"]++
		r, err := p.core.Receipt(o.request.Account, id)
		if err != nil || !r.Pending {
			p.report(o, r, err)
		} else if p.waiters[id.Stamp] == nil {
			o.id, o.prompt, p.waiters[id.Stamp] = id, false, o
		}
	default:
		s.note("%v is stamped %v", o, id)
		_, settled := p.core.Balance(o.request.Account)
		o.id, o.stampedAt, p.waiters[id.Stamp] = id, s.net.Now(), o
		o.prompt, o.standIn = settled && o.request.Kind != bank.Open, p.settings.StandInLimit
		p.setDeadline(o)
		o.excuseRepeats()
	}
}

func (o *operation) differsFrom(other *operation) bool { return o.request != other.request }

// excuseRepeats lifts the deadlines of a request that two ATMs have stamped. Either may know the other's
// attempt for the first, and must then wait to be final.
func (o *operation) excuseRepeats() {
	for _, other := range o.sameKey {
		if other.id == (bank.ID{}) || o.differsFrom(other) {
			continue
		}
		o.prompt, o.deadline = false, 0
		if !other.done() {
			other.prompt, other.deadline = false, 0
		}
	}
}

// owesAnswers reports whether invariant 6 binds. It holds whatever the network, the clocks and the RTI
// do, but not the disk.
func (p *process) owesAnswers() bool {
	return p.settings.Mode == config.AvailabilityFirst && p.site.net.Now() > p.failedAt+diskRecovery
}

func (p *process) setDeadline(o *operation) {
	switch now := p.site.net.Now(); {
	case o.deadline != 0 && o.deadline < now: // it was missed, and nothing can make up for that
	case o.prompt && p.owesAnswers():
		o.deadline = max(o.stampedAt+p.settings.MaxWait.Duration(), now) + localWork
	default:
		o.deadline = 0
	}
}

// reconsider applies new settings to the waiting requests. Going to availability-first releases them.
func (p *process) reconsider() {
	for _, o := range p.waiters {
		p.setDeadline(o)
		if limit := p.settings.StandInLimit; limit == nil || o.standIn != nil && *limit > *o.standIn {
			o.standIn = limit
		}
	}
}

// excuse frees the ATM of its deadlines, when it crashes or its disk fails.
func (p *process) excuse() {
	for _, o := range p.waiters {
		o.prompt = false
		p.setDeadline(o)
	}
}

func (p *process) answered(r atm.Receipt) {
	o := p.waiters[r.ID.Stamp]
	if o == nil || !p.alive() {
		return
	}
	delete(p.waiters, r.ID.Stamp)
	p.report(o, r, nil)
	if p.checkCopies(r); r.Final && p.site.onFinal != nil {
		p.site.onFinal()
		p.site.onFinal = nil
	}
	if !r.Final && r.Kind.IsDebit() {
		last := &o.replies[len(o.replies)-1]
		last.settled, last.standIn = p.core.Status().Totals.Entries, o.standIn
	}
}

func (p *process) overdue(stamp bank.Stamp) {
	if o := p.waiters[stamp]; o != nil && p.alive() {
		r, err := p.core.Receipt(o.request.Account, o.id)
		p.report(o, r, err)
	}
}

// report gives a customer a receipt, or an error that leaves the outcome open.
func (p *process) report(o *operation, r atm.Receipt, err error) {
	s := p.site
	switch {
	case errors.Is(err, atm.ErrInDoubt), errors.Is(err, errDisk), o.orphaned:
		s.tally["in doubt"]++
		return
	case err != nil:
		s.fail("%v: %w", o, err)
		return
	case o.done():
	case r.Pending:
		s.tally["pending"]++
	default:
		s.note("%v is answered: %s, %v", o, describe(r), r.Answer.Balance)
		s.tally[describe(r)]++
	}
	if r.RepeatOf != (bank.ID{}) {
		s.tally["repeat at another ATM, "+describe(r)]++
	}
	if r.Settlement == bank.ChargedElsewhere {
		s.tally["charged elsewhere"]++
	}
	fmt.Fprint(s.trace, r.ID, r.Pending, r.Final, r.Answer, r.Waited)
	o.replies = append(o.replies, reply{Receipt: r, at: s.net.Now(), run: s.runs})
}

func describe(r atm.Receipt) string {
	text := "provisional: "
	if r.Final {
		text = "final: "
	}
	if r.Answer.Approved() {
		return text + "approved"
	}
	return text + r.Answer.Reason.String()
}

// crowd schedules customers between two times. They come in bursts to few accounts, so that they race.
func (w *world) crowd(from, to time.Duration, customers int) {
	at := from
	for range customers {
		if w.chance(0.5) {
			at = from + time.Duration(w.random.Int64N(int64(to-from)))
		} else if w.chance(0.5) {
			at += w.upTo(5 * ms)
		}
		o := w.request(at, w.random.IntN(len(w.sites)), w.randomRequest())
		if w.chance(0.2) {
			w.net.At(at+w.upTo(300*ms), func() { w.repeat(o) })
		}
		if o.request.Kind != bank.Query && w.chance(0.15) {
			w.shopAround(o, to)
		}
	}
}

// shopAround repeats a request at other ATMs before a time: at the same instant, while the first is under
// way, or long after. Now and then the customer gets the amount wrong.
func (w *world) shopAround(first *operation, before time.Duration) {
	others := 1 + w.random.IntN(min(len(w.sites)-1, 3))
	for i := range others {
		r := first.request
		if w.chance(0.1) {
			r.Amount++
		}
		delay := pick(w, 0, w.upTo(5*ms), w.upTo(100*ms), w.upTo(time.Second))
		w.elsewhere(max(min(first.called+delay, before), first.called), (first.atm+1+i)%len(w.sites), first, r)
	}
}

func (w *world) randomRequest() atm.Request {
	// Somebody may open 1004 on the way, so it is unknown, unsettled and settled in turn.
	account := func() bank.AccountID {
		return pick[bank.AccountID](w, "1001", "1001", "1001", "1002", "1002", "1003", "1004")
	}
	r := atm.Request{Account: account(), Amount: pick[bank.Cents](w, 20_00, 50_00, 80_00, 100_00, bank.Cents(1+w.random.IntN(250_00)))}
	switch roll := w.random.IntN(100); {
	case roll < 25:
		r.Kind = bank.Deposit
	case roll < 60:
		r.Kind = bank.Withdrawal
	case roll < 78:
		for r.Kind, r.To = bank.Transfer, account(); r.To == r.Account; {
			r.To = account()
		}
	case roll < 95:
		r.Kind, r.Amount = bank.Query, 0
	default:
		r = opening("1004", r.Amount, pick[bank.Cents](w, 0, 50_00))
		r.Key = ""
	}
	return r
}
