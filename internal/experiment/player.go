package experiment

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
)

// What can become of a request, beyond what an ATM's receipt says.
const (
	// Refused is the status of a request that its ATM did not take, so that it never happened.
	Refused = "refused"
	// Unanswered is the status of one whose ATM died before it answered, and knows nothing of it now.
	Unanswered = "unanswered"
	// Lost is the settlement of a provisional answer that went with a destroyed disk.
	Lost = "lost"
)

const (
	// awaitEvery is how often an await step looks.
	awaitEvery = 50 * time.Millisecond
	// settleWithin is how long a healed bank may take to answer and settle everything.
	settleWithin = 5 * time.Minute
)

// Bank is what an experiment acts on. The names and the account numbers are the file's, and its accounts are
// open at every ATM.
type Bank interface {
	Configure(config.Settings) error
	SetFaults(fault.Spec) error
	Kill(node string) error
	// Start does nothing to a node that is up.
	Start(node string) error
	Destroy(node string) error
	// Ask makes a request, and does not wait for its answer.
	Ask(Request) Visit

	// Elapsed is the time since the run began, and SleepUntil lets that pass.
	Elapsed() time.Duration
	SleepUntil(elapsed time.Duration) error

	// Unsettled says what is left to answer or to settle, or returns nil.
	Unsettled() error
	// Account returns an account as the first ATM that is up has settled it.
	Account(bank.AccountID) (api.Account, error)
}

// Visit is a request that has been made.
type Visit interface {
	// Outcome returns the request as it stands.
	Outcome() Outcome
}

// Outcome is a request's receipt. Its Status may also be Refused or Unanswered, and its Settlement Lost.
type Outcome struct {
	api.Receipt
	ATM, Name string
}

// Answered reports whether the customer has been told yes or no.
func (o Outcome) Answered() bool { return o.Status == api.Approved || o.Status == api.Declined }

// Player takes a file's steps on a bank.
type Player struct {
	file     *File
	bank     Bank
	policy   Policy
	settings config.Settings

	customers Customers
	arrivals  arrivals
	atms      []string

	scripted   []scripted // the visits of the requests steps
	crowd      []Visit
	unexpected []string
}

type scripted struct {
	Visit
	request Request
}

// NewPlayer puts a policy's settings and the file's places in force. The seed chooses the customers.
func NewPlayer(f *File, b Bank, policy Policy, seed uint64) (*Player, error) {
	p := &Player{file: f, bank: b, policy: policy, settings: policy.Settings, atms: f.ATMNames()}
	p.arrivals.random = rand.New(rand.NewPCG(seed, 1))
	if err := b.Configure(p.settings); err != nil {
		return nil, err
	}
	return p, p.setFaults(fault.Spec{})
}

// Take takes a step. What it has for the panel alone is the caller's to act on.
func (p *Player) Take(s Step) error {
	switch {
	case s.Settings != nil:
		p.settings = p.policy.held.Apply(s.Settings.Apply(p.settings))
		return p.bank.Configure(p.settings)
	case s.Faults != nil:
		return p.setFaults(*s.Faults)
	case len(s.Requests) > 0:
		for _, r := range s.Requests {
			p.scripted = append(p.scripted, scripted{p.bank.Ask(r), r})
		}
	case s.Customers != nil:
		p.customers = *s.Customers
		p.arrivals.setRate(p.bank.Elapsed(), s.Customers.PerSecond)
	case s.Kill != "":
		return p.bank.Kill(s.Kill)
	case s.Start != "":
		return p.bank.Start(s.Start)
	case s.Destroy != "":
		return p.bank.Destroy(s.Destroy)
	case s.Wait != nil:
		return p.Pass(s.Wait.Duration())
	case len(s.Await) > 0:
		return p.await(s.Await)
	}
	return p.expect(s.Expect)
}

func (p *Player) setFaults(spec fault.Spec) error {
	places := map[string]fault.Place{}
	maps.Copy(places, p.file.Places)
	maps.Copy(places, spec.Places)
	spec.Places = places
	return p.bank.SetFaults(spec)
}

// Pass lets time pass, and the customers come.
func (p *Player) Pass(d time.Duration) error {
	end := p.bank.Elapsed() + d
	for ; p.arrivals.dueBefore(end); p.arrivals.advance() {
		if err := p.bank.SleepUntil(p.arrivals.next); err != nil {
			return err
		}
		p.crowd = append(p.crowd, p.bank.Ask(p.customers.Mix.Draw(p.arrivals.random, p.atms, p.customers.Accounts)))
	}
	return p.bank.SleepUntil(end)
}

// passUntil lets time pass until done is true, and reports whether it was within the limit.
func (p *Player) passUntil(limit time.Duration, done func() bool) (bool, error) {
	for deadline := p.bank.Elapsed() + limit; !done(); {
		if p.bank.Elapsed() >= deadline {
			return false, nil
		}
		if err := p.Pass(awaitEvery); err != nil {
			return false, err
		}
	}
	return true, nil
}

func (p *Player) await(names []string) error {
	waiting := func(name string) bool {
		if name == wholeBank {
			return p.bank.Unsettled() != nil
		}
		return p.Outcome(name).Status == api.Pending
	}
	came, err := p.passUntil(awaitFor, func() bool { return !slices.ContainsFunc(names, waiting) })
	if !came && err == nil {
		late := names[max(0, slices.IndexFunc(names, waiting))]
		p.unexpected = append(p.unexpected, fmt.Sprintf("%s was awaited in vain for %v", late, awaitFor))
	}
	return err
}

func (p *Player) expect(conditions Conditions) error {
	for _, condition := range conditions {
		found, err := findFact(condition.Key, p)
		if err != nil {
			return err
		}
		if holds, _ := found.is(condition.Value); !holds { // Parse has checked the value.
			p.unexpected = append(p.unexpected, fmt.Sprintf("%s is %v, and not %s", condition.Key, found, condition.Value))
		}
	}
	return nil
}

// Finish ends the customers and the faults, starts the nodes that are down, and lets the bank settle.
func (p *Player) Finish() error {
	p.arrivals.setRate(0, 0)
	if err := p.setFaults(fault.Spec{}); err != nil {
		return err
	}
	for _, name := range p.file.Nodes() {
		if err := p.bank.Start(name); err != nil {
			return err
		}
	}
	var unsettled error
	settled, err := p.passUntil(settleWithin, func() bool {
		unsettled = p.bank.Unsettled()
		return unsettled == nil
	})
	if !settled {
		return cmp.Or(err, fmt.Errorf("the bank did not settle: %w", unsettled))
	}
	return nil
}

// Verdict is what a run says to its file's question.
type Verdict struct {
	// Unexpected describes each expectation that did not hold. If there is any, the file's own words do not
	// apply, and the other fields are empty.
	Unexpected  []string `json:"unexpected,omitempty"`
	Headline    string   `json:"headline,omitempty"`
	Explanation string   `json:"explanation,omitempty"`
}

// Judge holds a finished run against the file's expectations.
func (p *Player) Judge() (Verdict, error) {
	if err := p.expect(p.file.Expect); err != nil || len(p.unexpected) > 0 {
		return Verdict{Unexpected: p.unexpected}, err
	}
	headline, headlineErr := p.Fill(p.file.Headline)
	explanation, err := p.Fill(p.file.Explanation)
	return Verdict{Headline: headline, Explanation: explanation}, cmp.Or(headlineErr, err)
}

// Unexpected describes each expectation that has not held so far.
func (p *Player) Unexpected() []string { return p.unexpected }

// Fill returns a text with the facts as they stand.
func (p *Player) Fill(t Text) (string, error) { return t.fill(p) }

// Outcome returns the request of that name as it stands. One that has not been made counts as refused.
func (p *Player) Outcome(name string) Outcome {
	for _, s := range p.scripted {
		if s.request.Name == name {
			return s.outcome()
		}
	}
	return Outcome{Receipt: api.Receipt{Status: Refused}, Name: name}
}

// Requests returns how many the requests steps have made so far.
func (p *Player) Requests() int { return len(p.scripted) }

// OutcomeAt returns one of those, counted from 0.
func (p *Player) OutcomeAt(i int) Outcome { return p.scripted[i].outcome() }

// Outcomes returns those of the requests steps, in the file's order.
func (p *Player) Outcomes() []Outcome {
	outcomes := make([]Outcome, len(p.scripted))
	for i, s := range p.scripted {
		outcomes[i] = s.outcome()
	}
	return outcomes
}

func (s scripted) outcome() Outcome {
	o, r := s.Outcome(), s.request
	o.Name, o.ATM, o.Kind, o.Amount = r.Name, r.ATM, bank.Kind(r.Kind).String(), r.Amount
	o.Account, o.To = cmp.Or(o.Account, r.Account), cmp.Or(o.To, r.To)
	return o
}

// Totals sums up the run so far.
func (p *Player) Totals() (Totals, error) {
	t := totalsOf(func(yield func(Outcome) bool) {
		for _, o := range p.Outcomes() {
			if !yield(o) {
				return
			}
		}
		for _, visit := range p.crowd {
			if !yield(visit.Outcome()) {
				return
			}
		}
	})
	t.WaitP50, t.WaitP99, t.WaitMax = tenths(t.WaitP50), tenths(t.WaitP99), tenths(t.WaitMax)
	for _, terms := range p.file.Accounts {
		account, err := p.bank.Account(terms.ID)
		if err != nil {
			return t, err
		}
		t.Overdrawn += max(0, -account.Balance-terms.OverdraftLimit)
	}
	return t, nil
}

func (p *Player) outcome(name string) (Outcome, error)           { return p.Outcome(name), nil }
func (p *Player) account(id bank.AccountID) (api.Account, error) { return p.bank.Account(id) }
