package e2e

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/audit"
)

var (
	chaosSeed   = flag.Uint64("chaos.seed", 0, "seed of TestChaos's faults and requests; 0 picks one")
	chaosRounds = flag.Int("chaos.rounds", 4, "how many times TestChaos goes through its kinds of trouble")
)

const (
	// troubleLasts is the longest that customers are left with one kind of trouble.
	troubleLasts = 400 * time.Millisecond
	// retryAfter paces a customer whose ATM is down.
	retryAfter = 20 * time.Millisecond
	// tillsPerCard is how many requests each card has under way at each ATM.
	tillsPerCard = 2
)

// TestChaos drives customers through faults, changes of mode and quorum, and kill -9. They repeat each unanswered
// request under its key, and in the end the books must agree with their receipts to the cent.
func TestChaos(t *testing.T) {
	t.Parallel()
	seed := *chaosSeed
	if seed == 0 {
		seed = rand.Uint64()
	}
	t.Logf("-chaos.seed=%d repeats the choices, though not their timing", seed)
	d := harness.StartDemo(t)
	crowd := gather(t, d, seed)

	m := mischief{t: t, demo: d, Rand: rand.New(rand.NewPCG(seed, 0))}
	for range *chaosRounds {
		m.round()
		crowd.awaitProgress()
	}
	visits := crowd.disperse()

	var timed []audit.Visit
	for _, v := range visits {
		timed = append(timed, v.Visit)
	}
	books := d.Converge()
	harness.Check(t, books.AuditVisits(timed))
	crowd.checkReceiptsStand(visits)
	t.Logf("%d receipts, %d provisional, %d journal lines", len(visits),
		len(slices.DeleteFunc(timed, func(v audit.Visit) bool { return v.Final })), len(books.Journal))
}

// mischief is the operator's part.
type mischief struct {
	*rand.Rand
	t    *testing.T
	demo *harness.Demo
	down []string
}

// round does every kind of trouble once, in any order and one on top of another, and then repairs all.
func (m *mischief) round() {
	troubles := []func(){m.changeSettings, m.changeSettings, m.partition, m.spoilLinks, m.killOne, m.killAll, m.restart}
	m.Shuffle(len(troubles), func(i, j int) { troubles[i], troubles[j] = troubles[j], troubles[i] })
	for _, trouble := range troubles {
		trouble()
		time.Sleep(time.Duration(m.Int64N(int64(troubleLasts))))
	}
	m.restart()
	m.demo.Heal()
	m.demo.Configure(api.PatchAll(config.DefaultSettings())) // so that the next round starts amid final answers
}

func (m *mischief) nodes() []string { return append(slices.Clone(m.demo.ATMs), "rti") }

func (m *mischief) anyNode() string { return pick(m.Rand, m.nodes()...) }

func (m *mischief) changeSettings() {
	_, err := m.demo.Panel.PatchSettings(m.t.Context(), api.SettingsPatch{
		Mode:         new(pick(m.Rand, config.ConsistencyFirst, config.AvailabilityFirst, config.AvailabilityFirst)),
		Tolerance:    new(pick[config.Millis](m.Rand, 0, 0, 30, 300)),
		MaxWait:      new(pick[config.Millis](m.Rand, 0, 20, 100)),
		RefuseAfter:  new(pick[config.Millis](m.Rand, 0, 200)),
		Quorum:       new(pick(m.Rand, false, true, true)),
		SuspectAfter: new(pick[config.Millis](m.Rand, 200, 1000)),
		StandInLimit: pick(m.Rand, api.NoLimit(), api.LimitOf(20_000)),
	})
	harness.Check(m.t, err)
}

func (m *mischief) partition() {
	m.setFaults(fault.Spec{Partition: [][]string{{m.anyNode()}}})
}

func (m *mischief) spoilLinks() {
	m.setFaults(fault.Spec{
		Links: []fault.Link{
			{From: fault.Any, To: fault.Any, LatencyMS: 40 * m.Float64(), JitterMS: 40 * m.Float64()},
			{From: m.anyNode(), To: fault.Any, Cut: m.IntN(2) == 0, LatencyMS: 200},
		},
		Nodes: []fault.Node{{Name: m.anyNode(), ClockSkewMS: 600*m.Float64() - 300, SlowMS: 20 * m.Float64()}},
	})
}

func (m *mischief) setFaults(spec fault.Spec) {
	_, err := m.demo.Panel.SetFaults(m.t.Context(), spec)
	harness.Check(m.t, err)
}

func (m *mischief) killOne() {
	if name := m.anyNode(); !slices.Contains(m.down, name) {
		m.demo.Kill(name)
		m.down = append(m.down, name)
	}
}

func (m *mischief) killAll() {
	for _, name := range m.nodes() {
		if !slices.Contains(m.down, name) {
			m.demo.Kill(name)
		}
	}
	m.down = m.nodes()
	m.restart()
}

func (m *mischief) restart() {
	m.Shuffle(len(m.down), func(i, j int) { m.down[i], m.down[j] = m.down[j], m.down[i] })
	m.demo.Start(m.down...)
	m.down = nil
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

// visit is a request that got its answer.
type visit struct {
	audit.Visit
	card *card
}

// crowd is the customers' part: every card at every ATM.
type crowd struct {
	t       *testing.T
	cards   []*card
	leaving chan struct{}
	busy    sync.WaitGroup
	giveUp  context.CancelFunc

	mu     sync.Mutex
	visits []visit
}

func gather(t *testing.T, d *harness.Demo, seed uint64) *crowd {
	ctx, giveUp := context.WithCancel(t.Context())
	c := &crowd{t: t, leaving: make(chan struct{}), giveUp: giveUp}
	t.Cleanup(c.busy.Wait)
	for _, atm := range d.ATMs {
		for _, account := range []bank.AccountID{"1001", "1002", "1003"} {
			card := &card{url: d.URL(atm), account: account}
			c.cards = append(c.cards, card)
			for till := range tillsPerCard {
				r := rand.New(rand.NewPCG(seed, uint64(len(c.cards)*tillsPerCard+till)))
				c.busy.Go(func() { c.attend(ctx, card, r) })
			}
		}
	}
	return c
}

func (c *crowd) attend(ctx context.Context, card *card, r *rand.Rand) {
	for ctx.Err() == nil {
		select {
		case <-c.leaving:
			return
		case <-time.After(time.Duration(r.Int64N(int64(retryAfter)))):
		}
		began := time.Now()
		receipt, err := card.insist(ctx, randomRequest(r, card.account))
		switch {
		case api.StatusOf(err) == http.StatusServiceUnavailable:
			// It never happens, so the audit must find no trace of it.
		case err != nil:
			c.t.Errorf("%s at %s: %v", card.account, card.url, err)
			return
		default:
			c.mu.Lock()
			c.visits = append(c.visits, visit{audit.Visit{Receipt: receipt, Called: began, Answered: time.Now()}, card})
			c.mu.Unlock()
		}
	}
}

// awaitProgress waits until every card has been answered again.
func (c *crowd) awaitProgress() {
	c.t.Helper()
	since := time.Now()
	harness.Await(c.t, "every ATM serves again", func() error {
		c.mu.Lock()
		defer c.mu.Unlock()
		for _, card := range c.cards {
			if !slices.ContainsFunc(c.visits, func(v visit) bool { return v.card == card && v.Called.After(since) }) {
				return fmt.Errorf("%s is not answered at %s", card.account, card.url)
			}
		}
		return nil
	})
}

// disperse lets every request under way get its answer, and returns all visits.
func (c *crowd) disperse() []visit {
	close(c.leaving)
	defer time.AfterFunc(harness.Patience, c.giveUp).Stop()
	c.busy.Wait()
	return c.visits
}

// checkReceiptsStand asks for every payment's receipt again, after all the restarts.
func (c *crowd) checkReceiptsStand(visits []visit) {
	for _, v := range visits {
		if v.Kind == "balance" {
			continue
		}
		again, err := v.card.insist(c.t.Context(), func(ctx context.Context, caller *client.Client) (api.Receipt, error) {
			return caller.Operation(ctx, v.ID)
		})
		harness.Check(c.t, err)
		if v.Settlement == "" && !v.Final {
			again.Settlement = ""
		}
		if summary(again) != summary(v.Receipt) {
			c.t.Fatalf("the receipt %+v has become %+v", v.Receipt, again)
		}
	}
}
