package lab

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/drive"
)

const (
	// meanGap is the mean time between two customers, over all ATMs.
	meanGap = 15 * time.Millisecond
	// quiet is added to the time that the messages of the condition before need to drain.
	quiet = 50 * time.Millisecond
	// learning is how long, beyond a round trip, the ATMs take to fit their pace of promises to a new latency.
	learning config.Millis = 200

	// During a partition, customers ask for three times what their accounts hold.
	partitionAccounts             = 2
	partitionBalance   bank.Cents = 200_00
	partitionAmount    bank.Cents = 20_00
	partitionCustomers            = 60
)

// visit is one customer's withdrawal.
type visit struct {
	atm      int
	answer   drive.Answer
	wait     time.Duration
	answered time.Time
}

// apply sets a condition, and waits until nothing of the one before is still on its way.
func (l *lab) apply(ctx context.Context, c condition, limit *bank.Cents) error {
	settings := config.DefaultSettings()
	settings.Mode, settings.Tolerance, settings.MaxWait, settings.StandInLimit = c.Mode, c.Tolerance, c.MaxWait, (*int64)(limit)
	settings.Quorum = c.Quorum
	if c.Local {
		settings.Tolerance = 0
		settings.Tolerances = config.TolerancesOf(config.LinkTolerance{From: config.AnyATM, To: l.bank.ATMs[0], Tolerance: c.Tolerance})
	}
	faults := drive.Latency(c.Latency)
	faults.Nodes = []fault.Node{{Name: l.bank.ATMs[0], ClockSkewMS: float64(c.Skew)}}
	if err := errors.Join(l.bank.SetFaults(ctx, faults), l.bank.Configure(ctx, api.PatchAll(settings))); err != nil {
		return err
	}
	if c.Quorum != l.previous.Quorum {
		if err := l.bank.SetQuorum(ctx, c.Quorum); err != nil {
			return err
		}
	}
	// Stamps that ran ahead stay there until the clock has caught up.
	drain := max(0, l.previous.Skew-c.Skew) + 2*max(c.Latency, l.previous.Latency) + l.previous.Tolerance
	if c.Latency != l.previous.Latency {
		drain += 2*c.Latency + learning
	}
	l.previous = c
	return drive.Sleep(ctx, drain.Duration()+quiet)
}

// crowd is customers who are signed in, and have yet to ask.
type crowd []*drive.Customer

// gather signs in n customers, who take the ATMs in turn.
func (l *lab) gather(ctx context.Context, n int, accounts []*drive.Account, amount bank.Cents) (crowd, error) {
	customers := make(crowd, n)
	for k := range customers {
		var err error
		if customers[k], err = l.bank.Customer(ctx, l.bank.ATMs[k%atms], accounts[k/atms%len(accounts)], amount); err != nil {
			return nil, err
		}
	}
	return customers, nil
}

func (c crowd) span() time.Duration { return time.Duration(len(c)) * meanGap }

// withdraw has each customer ask once, at a random moment of the span and whether or not the others
// have been answered, so that no one's arrival is in step with the bank's promises. The moments are the
// same in every run. meanwhile runs beside them.
func (c crowd) withdraw(ctx context.Context, meanwhile func(context.Context) error) ([]visit, error) {
	group, ctx := errgroup.WithContext(ctx)
	moments := rand.New(rand.NewPCG(1, 2))
	visits := make([]visit, len(c))
	for k, customer := range c {
		arrival := time.Duration(moments.Int64N(int64(c.span())))
		group.Go(func() error {
			if err := drive.Sleep(ctx, arrival); err != nil {
				return err
			}
			began := time.Now()
			answer, err := customer.Withdraw(ctx)
			visits[k] = visit{atm: k % atms, answer: answer, wait: time.Since(began), answered: time.Now()}
			return err
		})
	}
	if meanwhile != nil {
		group.Go(func() error { return meanwhile(ctx) })
	}
	return visits, group.Wait()
}

func summarize(visits []visit) seen {
	var waits []time.Duration
	var final float64
	for _, v := range visits {
		waits = append(waits, v.wait)
		if v.answer.Final {
			final++
		}
	}
	return seen{
		Requests:   len(visits),
		Median:     config.InMillis(drive.Percentile(waits, 50)),
		P95:        config.InMillis(drive.Percentile(waits, 95)),
		FinalShare: final / float64(len(visits)),
	}
}

// observe sends customers to the bank under a condition. It returns a function that makes the point
// of the ATMs from one index up to another.
func (l *lab) observe(ctx context.Context, c condition) (func(from, to int) point, error) {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	customers, err := l.gather(ctx, l.Requests, []*drive.Account{l.account}, 1)
	if err != nil {
		return nil, err
	}
	if err := l.apply(ctx, c, nil); err != nil {
		return nil, err
	}
	visits, err := customers.withdraw(ctx, nil)
	if err != nil {
		return nil, err
	}
	statuses, err := l.bank.Statuses(ctx)
	return func(from, to int) point {
		elsewhere := func(v visit) bool { return v.atm < from || v.atm >= to }
		p := point{condition: c, seen: summarize(slices.DeleteFunc(slices.Clone(visits), elsewhere)), Predicted: c.predict(0)}
		for _, s := range statuses[from:to] {
			p.Gauges.add(s.CAL)
		}
		return p
	}, err
}

func (l *lab) measureSweep(ctx context.Context, c condition) error {
	pointOf, err := l.observe(ctx, c)
	if err != nil {
		return err
	}
	p := pointOf(0, atms)
	if c.Quorum {
		l.Quorum = append(l.Quorum, p)
	} else {
		l.Sweep = append(l.Sweep, p)
	}
	l.tell(c, "L %3g ms, D %3g ms: median wait %5.1f ms, predicted %3g; %3.0f%% final",
		c.Latency, c.Tolerance, p.Median, p.Predicted, p.FinalPercent())
	return nil
}

func (l *lab) measureLinks(ctx context.Context) error {
	c := condition{Mode: config.AvailabilityFirst, Latency: linkLatency, Tolerance: linkTolerance, MaxWait: l.MaxWait, Local: true}
	pointOf, err := l.observe(ctx, c)
	if err != nil {
		return err
	}
	tolerant, others := pointOf(0, 1), pointOf(1, atms)
	others.Tolerance = 0
	others.Predicted = others.predict(0)
	l.Links = append(l.Links, tolerant, others)
	l.tell(c, "L %3g ms, D %g ms into %s alone: median wait %5.1f ms there, predicted %3g; %5.1f ms elsewhere, predicted %3g",
		c.Latency, c.Tolerance, l.bank.ATMs[0], tolerant.Median, tolerant.Predicted, others.Median, others.Predicted)
	return nil
}

func (l *lab) measureSkew(ctx context.Context, c condition) error {
	pointOf, err := l.observe(ctx, c)
	if err != nil {
		return err
	}
	ahead, others := pointOf(0, 1), pointOf(1, atms)
	ahead.Ahead, ahead.Predicted = true, c.predict(c.Skew)
	l.Skew = append(l.Skew, ahead, others)
	l.tell(c, "a clock %3g ms ahead: median wait %5.1f ms there, predicted %3g; %5.1f ms elsewhere, predicted %3g",
		c.Skew, ahead.Median, ahead.Predicted, others.Median, others.Predicted)
	return nil
}

// measurePartition cuts the last ATM off while the same cards are used everywhere, then heals.
func (l *lab) measurePartition(ctx context.Context, c condition, limit *bank.Cents) error {
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	if err := l.apply(ctx, c, limit); err != nil {
		return err
	}
	accounts, err := l.bank.Open(ctx, partitionAccounts, partitionBalance)
	if err != nil {
		return err
	}
	customers, err := l.gather(ctx, partitionCustomers, accounts, partitionAmount)
	if err != nil {
		return err
	}
	if err := l.bank.SetFaults(ctx, drive.Partition(l.bank.ATMs[atms-1])); err != nil {
		return err
	}
	if c.Quorum { // the customers come once the majority has gone on
		if err := l.bank.AwaitActive(ctx, l.bank.ATMs[:atms-1]...); err != nil {
			return err
		}
	}
	var healed time.Time
	visits, err := customers.withdraw(ctx, func(ctx context.Context) error {
		// By then availability-first has had ample time to answer the last customer.
		if err := drive.Sleep(ctx, customers.span()+c.MaxWait.Duration()+500*time.Millisecond); err != nil {
			return err
		}
		healed = time.Now()
		return l.bank.SetFaults(ctx, fault.Spec{})
	})
	if err != nil {
		return err
	}
	result := cost{condition: c, Limit: limit, seen: summarize(visits)}
	result.count(visits, healed, accounts)
	l.Partitions = append(l.Partitions, result)
	l.tell(c, "partition, %s: %d left waiting, %d turned away, %s overdrawn",
		result.Policy(), result.Waiting, result.TurnedAway, result.Overdrawn)
	if c.Quorum {
		if err := l.bank.AwaitActive(ctx, l.bank.ATMs...); err != nil {
			return err
		}
	}
	return l.bank.AwaitSettled(ctx)
}

// count works from what customers were told, which the audit later holds the books to.
func (c *cost) count(visits []visit, healed time.Time, accounts []*drive.Account) {
	for _, v := range visits {
		if v.answered.After(healed) {
			c.Waiting++
		}
		if v.answer.Reason == bank.StandInLimit.String() {
			c.TurnedAway++
		}
	}
	for _, account := range accounts {
		c.Paid += account.Paid()
		c.Overdrawn += max(0, account.Paid()-partitionBalance)
	}
}
