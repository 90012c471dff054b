package atm

import (
	"calbank/bank"
	"calbank/bank/atm/internal/commit"
	"calbank/bank/atm/internal/health"
	"calbank/bank/atm/internal/history"
	"calbank/bank/atm/internal/majority"
	"calbank/bank/atm/internal/rebuild"
	"calbank/bank/atm/internal/requests"
	"calbank/bank/store"
	"calbank/fed"
	"calbank/reactors"
)

// parts is what an ATM is made of. This file joins the reactors' ports to the rest.
type parts struct {
	disk      disk
	observer  *observer
	health    *health.Monitor
	history   *history.Checker
	rebuilder rebuild.Rebuilder
	recovery  history.Recovery // that the folder descends from

	// These are loaded from the disk, and outlive a program.
	teller   *tellerState
	replica  *replicaState
	requests *requests.Table
	writer   *commit.Writer
	member   *majority.Member

	program *program // nil while the rebuilder fetches
}

// tap joins the reactors' ports to the parts around them.
func (w *parts) tap(g *graph) {
	reactors.Tap(g.teller.publish, w.published)
	reactors.Tap(g.teller.query, func(at *reactors.Context, _ string) { w.takenUp(at) })
	for _, in := range g.replica.updates {
		reactors.Tap(in, func(at *reactors.Context, e bank.Entry) { w.learnt(&e, in.Intended(at) != at.Tag()) })
	}
	reactors.Tap(g.replica.advice, func(*reactors.Context, bank.Entry) { w.program.unadvised++ })
	reactors.Tap(g.replica.postings, w.posted)
	reactors.Tap(g.replica.response, w.responded)
}

func (w *parts) takenUp(at *reactors.Context) {
	w.program.untaken--
	w.observer.meter.Offset(stampOf(at), at.Lag())
}

func (w *parts) published(at *reactors.Context, e bank.Entry) {
	if w.writer.AddEntry(e, true); e.Kind == bank.Advice {
		w.program.unadvised--
		w.requests.Tell(e.Ref, e.ID.Stamp, w.writer.AddTold)
	} else {
		w.takenUp(at)
	}
}

func (w *parts) learnt(e *bank.Entry, tardy bool) {
	if w.observer.touched(e); e.ID.Origin != w.teller.origin {
		// What was stamped while this ATM was down is a backlog, and no fault of the network.
		w.observer.learnt(w.member.Name(e.ID.Origin), e, w.program.time(), tardy && e.ID.Stamp > w.program.started)
	}
}

func (w *parts) posted(_ *reactors.Context, postings []bank.Posting) {
	w.writer.Expect(len(postings))
	for i := range postings {
		p := &postings[i]
		settled := store.Settled{Posting: *p}
		if w.member.Owns(p.ID.Origin) {
			settled.Copies = w.program.by.copies(&p.Entry, true)
			settled.Waited = w.requests.Settled(p, settled.Copies)
		}
		w.writer.AddSettled(settled)
		w.observer.settled(p, w.member)
	}
}

func (w *parts) responded(_ *reactors.Context, r response) {
	stamp, kind, final := r.request.ID.Stamp, r.request.Kind, r.tag != bank.Tag{}
	switch {
	case r.none:
		w.requests.AwaitFinal(stamp)
	case kind == bank.Query && !final && !w.writer.HasBasis():
		w.requests.TellQuery(stamp, r.answer, w.writer.AddBasis())
	case kind == bank.Query:
		w.requests.AnswerQuery(stamp, r.answer, r.tag)
	case kind.IsDebit():
		w.requests.Decide(stamp, r.answer, w.program.by.copies(&r.request, false)) // it is told once the teller has made its advice
	default:
		w.requests.Decide(stamp, r.answer, w.program.by.copies(&r.request, false))
		w.requests.Tell(stamp, 0, w.writer.AddTold)
	}
}

// arrived takes each entry and promise from a peer's teller.
func (w *parts) arrived(a fed.Arrival) {
	w.observer.arrived(w.program.members.Host(a.From), a, w.program, w.requests)
}

// archive gives the teller's streams the backlog that has left memory.
func (w *parts) archive(after uint64, limit int) ([]fed.Record, error) {
	entries, err := w.disk.Stream(w.teller.origin, after, limit)
	if err != nil {
		return nil, err
	}
	records := make([]fed.Record, len(entries))
	for i, e := range entries {
		records[i].Tag.Time = reactors.Time(e.ID.Stamp)
		if records[i].Payload, err = e.AppendBinary(nil); err != nil {
			return nil, err
		}
	}
	return records, nil
}

// contradicted takes word from the federates that a peer holds more of this ATM's past than it does.
func (w *parts) contradicted(e *fed.StaleError) {
	w.history.Short(w.program.members.At(e.Peer), bank.Stamp(e.Heard.Time))
}

// copied takes each entry that a peer has passed on.
func (w *parts) copied(e *bank.Entry) {
	if w.observer.touched(e); w.observer.trace.Recording() {
		w.observer.trace.Add(entryEvent(EntryEvent, w.member.Name(e.ID.Origin), e), false)
	}
}

// knowsItsPast reports whether the ATM holds all that has been stamped under its name.
func (w *parts) knowsItsPast() bool { return w.rebuilder.Fetcher == nil && w.member.Joined() }

func (w *parts) streams() streams {
	return streams{w.disk, w.writer.Unstored(), w.replica.book, w.program, w.member}
}
