package atm

import (
	"slices"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed"
	"calbank/reactors"
)

const (
	// Events are recorded only for this long after someone has asked for them.
	traceFor = 3 * time.Second
	// keptEvents bounds the record.
	keptEvents = 512
	// In each samplePeriod the record takes one idle promise of each peer, and this many of each
	// other kind, the promises that a request waits for among them.
	samplePeriod = 125 * time.Millisecond
	sampleSize   = 12
)

// trace is a sampled record of arrivals and answers.
type trace struct {
	until  time.Duration
	events []Event
	count  uint64
	period time.Duration // the start of the current one
	taken  map[sampleKey]int
}

type sampleKey struct {
	kind EventKind
	peer int // -1 for all
}

// Events returns the recorded events that are numbered above after, and keeps the record going.
func (c *Core) Events(after uint64) []Event {
	t := &c.trace
	t.until = c.config.Time.Elapsed() + traceFor
	if after > t.count {
		after = 0 // the number is from before a restart
	}
	return slices.Clone(t.events[len(t.events)-int(min(t.count-after, uint64(len(t.events)))):])
}

// sample returns a new event to fill in, or nil if this one is not to be recorded.
func (c *Core) sample(kind EventKind, from int, stamp bank.Stamp) *Event {
	t, now := &c.trace, c.config.Time.Elapsed()
	if now >= t.until {
		return nil
	}
	if now-t.period >= samplePeriod || t.taken == nil {
		t.period, t.taken = now, map[sampleKey]int{}
	}
	key, limit := sampleKey{kind, -1}, sampleSize
	if (kind == PromiseEvent || kind == GrantEvent) && !c.releases(from, stamp) {
		key.peer, limit = from, 1
	}
	if t.taken[key]++; t.taken[key] > limit {
		return nil
	}
	t.count++
	e := Event{Number: t.count, Kind: kind, From: c.config.Members[from], Stamp: stamp, At: bank.Stamp(c.config.Time.Wall())}
	t.events = append(t.events[max(len(t.events)+1-keptEvents, 0):], e)
	return &t.events[len(t.events)-1]
}

// releases reports whether a promise, not yet noted as heard, is a peer's first to cover a waiting request.
func (c *Core) releases(peer int, promise bank.Stamp) bool {
	tolerance := bank.Stamp(c.settings.Tolerance.Duration())
	op := c.desk.oldestWaiting(c.meter.peers[peer].stamp + tolerance + 1)
	return op != nil && op.ID.Stamp <= promise+tolerance
}

func (e *Event) describe(kind bank.Kind, account bank.AccountID, amount bank.Cents) {
	e.Operation, e.Account, e.Amount = kind.String(), account, amount
}

// noteArrival takes each entry and promise from a peer's teller.
func (c *Core) noteArrival(a fed.Arrival) {
	stamp := bank.Stamp(a.Tag.Time)
	kind := EntryEvent
	if a.Payload == nil {
		c.meter.taken(a.From, stamp, c.replica.Tag())
		if kind = PromiseEvent; a.Relayed {
			kind = GrantEvent
		}
	}
	if event := c.sample(kind, a.From, stamp); event != nil {
		event.Relayed = a.Relayed
		if e := (bank.Entry{}); a.Payload != nil && e.UnmarshalBinary(a.Payload) == nil {
			event.describe(e.Kind, e.Account, e.Amount)
		}
	}
	c.meter.arrived(a.From, stamp, c.now(), a.Relayed)
}

func (c *Core) noteLearnt(e *bank.Entry, at reactors.Tag, tardy bool) {
	c.noteChange(e)
	if e.ID.Origin == c.config.Self {
		return
	}
	c.meter.taken(e.ID.Origin, e.ID.Stamp, at)
	// What was stamped while this ATM was down is a backlog, and no fault of the network.
	if tardy && e.ID.Stamp > c.started {
		c.counts.Tardy++
		if event := c.sample(TardyEvent, e.ID.Origin, e.ID.Stamp); event != nil {
			event.describe(e.Kind, e.Account, e.Amount)
		}
	}
}

func (c *Core) noteAnswer(r *Receipt, waited time.Duration) {
	if r.Kind == bank.Open {
		return // it waits to be final in either mode, so it says nothing of availability
	}
	c.meter.answered(r.ID.Stamp, waited)
	c.counts.Waited += config.InMillis(waited)
	if r.Final {
		c.counts.Final++
	} else {
		c.counts.Provisional++
	}
	c.config.Changed(r.Account)
	if event := c.sample(AnswerEvent, r.ID.Origin, r.ID.Stamp); event != nil {
		event.describe(r.Kind, r.Account, r.Amount)
		event.Approved, event.Final = r.Answer.Approved(), r.Final
	}
}

func (c *Core) noteChange(e *bank.Entry) {
	c.config.Changed(e.Account)
	if e.To != "" {
		c.config.Changed(e.To)
	}
}
