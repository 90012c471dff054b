package experiment

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/simbank"
)

const (
	// stride is the most simulated time that passes between two reports of progress.
	stride = 100 * time.Millisecond
	// A run begins at a multiple of warmUp, at least that long after the places have come into force. So its
	// moments fall alike under every policy, and no message is left that travelled without them.
	warmUp = time.Second
	// instant passes after each request, so that those of one step are stamped in the file's order. Equal stamps would
	// go by the ATMs' random origins. An ATM that has just promised the present stamps a nanosecond later.
	instant = 10 * time.Nanosecond
)

// simulated is a simulated bank as a [Bank].
type simulated struct {
	*simbank.Bank
	ctx      context.Context
	progress func(elapsed time.Duration)
	began    time.Time
	failure  error // of a process, while a request was made

	visits  []*visit // all that an ATM has taken
	waiting map[bank.ID]*visit
}

// visit is a request at a simulated ATM. A long run has many, so it is kept small.
type visit struct {
	node             *simbank.Node
	disk             *simbank.Disk // that the ATM had then
	receipt          atm.Receipt
	called, answered time.Duration
	gone             bool // its ATM knows nothing of it any more
}

type refusal struct{}

func (refusal) Outcome() Outcome { return Outcome{Receipt: api.Receipt{Status: Refused}} }

func newSimulated(ctx context.Context, f *File, policy Policy, seed uint64) (s *simulated, err error) {
	s = &simulated{ctx: ctx, progress: func(time.Duration) {}, waiting: map[bank.ID]*visit{}}
	// The policy comes into force afterwards, since a long tolerance would hold up the opening of the accounts.
	c := simbank.Config{Seed: seed, ATMs: f.ATMs, RTIs: 1, Settings: config.DefaultSettings(), Answered: s.answered}
	for _, a := range f.Accounts {
		terms := &bank.Terms{OverdraftLimit: a.OverdraftLimit, OverdraftFee: a.OverdraftFee}
		c.Accounts = append(c.Accounts, atm.Request{Kind: bank.Open, Account: a.ID, Amount: a.Amount, Terms: terms})
	}
	if s.Bank, err = simbank.New(c); err != nil {
		return nil, err
	}
	if err := errors.Join(s.Configure(policy.Settings), s.SetFaults(fault.Spec{Places: f.Places})); err != nil {
		return nil, err
	}
	s.began = s.Now().Truncate(warmUp).Add(2 * warmUp)
	return s, s.Run(s.began.Sub(s.Now()), nil)
}

func (s *simulated) Elapsed() time.Duration { return s.Now().Sub(s.began) }

func (s *simulated) SleepUntil(elapsed time.Duration) error {
	for s.Elapsed() < elapsed {
		if err := cmp.Or(s.failure, s.ctx.Err(), s.Run(min(stride, elapsed-s.Elapsed()), nil)); err != nil {
			return err
		}
		s.progress(s.Elapsed())
	}
	return nil
}

func (s *simulated) Ask(r Request) Visit {
	v := s.submit(r)
	s.failure = cmp.Or(s.failure, s.Run(instant, nil))
	return v
}

func (s *simulated) submit(r Request) Visit {
	node := s.Node(r.ATM)
	id, err := node.Submit(atm.Request{Kind: bank.Kind(r.Kind), Account: r.Account, To: r.To, Amount: r.Amount})
	if err != nil {
		return refusal{}
	}
	v := &visit{node: node, disk: node.Disk(), called: s.Elapsed()}
	v.receipt = atm.Receipt{ID: id, Kind: bank.Kind(r.Kind), Account: r.Account, To: r.To, Amount: r.Amount, Pending: true}
	s.visits, s.waiting[id] = append(s.visits, v), v
	return v
}

func (s *simulated) answered(_ *simbank.Node, r atm.Receipt) {
	if v := s.waiting[r.ID]; v != nil {
		delete(s.waiting, r.ID)
		v.receipt, v.answered = r, s.Elapsed()
	}
}

func (s *simulated) Account(id bank.AccountID) (api.Account, error) {
	for _, n := range s.ATMs() {
		if !n.Up() {
			continue
		}
		if b, open := n.Core().Balance(id); open {
			return api.Account{ID: id, Balance: b.Balance, Fees: b.Fees}, nil
		}
	}
	return api.Account{}, fmt.Errorf("no ATM that is up has account %s", id)
}

func (v *visit) Outcome() Outcome {
	v.follow()
	o := Outcome{Receipt: api.ReceiptOf(&v.receipt)}
	switch {
	case v.gone && v.receipt.Pending:
		o.Status = Unanswered
	case v.gone && v.receipt.Kind != bank.Query:
		o.Settlement = Lost
	}
	return o
}

// follow asks the ATM what has become of a request that is still open. What the customer was told stays.
func (v *visit) follow() {
	told := &v.receipt
	closed := told.Final || told.Settlement != 0 || !told.Pending && told.Kind == bank.Query
	if closed || !v.node.Up() {
		return
	}
	now, err := v.node.Core().Receipt(told.Account, told.ID)
	v.gone = errors.Is(err, atm.ErrNotFound)
	switch {
	case err != nil:
	case told.Pending:
		*told = now
	default:
		told.Settlement, told.Fee = now.Settlement, now.Fee
	}
}
