package quorum

import (
	"fmt"
	"time"
)

const (
	// window is how many entries of one stream may be on their way to a member.
	window = 1 << 13
	// maxUnfolded is how many of a stream's entries a member takes while it cannot fold and others can.
	maxUnfolded = 1 << 21
	// pageEntries is the most entries in one frame, and so bounds a step's reading for one stream.
	pageEntries = 1024
)

// inflow is the receiving end of one stream. The receiver picks the supplier, since only it knows
// whom it hears.
type inflow struct {
	from     int
	round    uint64
	usefulAt time.Duration // when the supplier last had something to give, or nobody had
	folded   uint64
	held     uint64
	flowedAt time.Duration // when that last grew, or had no cause to
}

// outflow is the sending end of one stream on one link.
type outflow struct{ round, sent uint64 }

// pull returns the request for a peer's stream that goes into this member's status.
func (t *transport) pull(p *peer) pull {
	if !t.log.wants(p.origin) {
		return pull{}
	}
	in, held, now := &p.inflow, t.log.streams.Held(p.origin), t.tracker.now
	if from := t.supplier(p, held); from != in.from {
		in.from, in.round, in.usefulAt, in.flowedAt = from, in.round+1, now, now
	}
	room := t.room(p, held)
	if r, retired := t.log.retired[p.origin]; retired {
		room = min(room, r.end)
	}
	from := t.tracker.known(in.from)
	owed := from != nil && min(t.log.stored(from.latest, p.origin), room) > held
	switch {
	case !owed || held != in.held:
		in.held, in.flowedAt = held, now
	case now-in.flowedAt > from.lostAfter():
		in.round, in.flowedAt = in.round+1, now
	}
	return pull{in.from, in.round, held, room}
}

// supplier returns a stream's origin while its link is good, and else the neighbour that has most.
func (t *transport) supplier(p *peer, held uint64) int {
	if t.tracker.direct(p) {
		return p.origin
	}
	in, now := &p.inflow, t.tracker.now
	best, most, linked := in.from, held, false
	for _, q := range t.tracker.peers {
		if q == t.tracker.self || !t.tracker.direct(q) {
			continue
		}
		stored := t.log.stored(q.latest, p.origin)
		linked = linked || q.origin == in.from
		if q.origin == in.from && stored > held {
			in.usefulAt = now
		}
		if stored > most {
			best, most = q.origin, stored
		}
	}
	if most == held {
		in.usefulAt = now
	}
	// Each change costs a round trip, so a supplier that is only a moment behind another is kept.
	if linked && now-in.usefulAt <= t.tracker.quiet() {
		return in.from
	}
	return best
}

// room keeps a long catch-up out of memory: while the fold moves, no stream runs far ahead of it.
// A stream that the fold is not waiting for comes whole, since a left-out member's backlog must be
// copied before it is taken back, and a provisional answer should know all that it can. So does one
// whose entries only wait out a tolerance, or its promises would seem to trail.
func (t *transport) room(p *peer, held uint64) uint64 {
	in, folded, now := &p.inflow, t.log.streams.Folded(p.origin), t.tracker.now
	if folded != in.folded {
		in.folded, t.foldedAt = folded, now
	}
	stalled := now-t.foldedAt > t.tracker.quiet()
	recent := t.time.Wall().Add(-t.tolerance - t.tracker.quiet())
	keepsUp := held > folded && t.log.streams.Stamp(p.origin, folded+1) >= recent
	switch leftOut := t.log.foldsOpenEpoch() && !t.log.open().IsActive(p.origin); {
	case leftOut, keepsUp, stalled && t.mustStoreAll():
		return held + window
	case stalled:
		return min(held+window, folded+maxUnfolded)
	}
	return folded + window
}

// mustStoreAll reports whether the fold may be waiting for this member's own disk: to let it in, or for a cut.
func (t *transport) mustStoreAll() bool {
	return !t.log.open().Has(t.tracker.self.origin) || t.tracker.anyHasClosed()
}

func (t *transport) takePage(pg *page, sender header) error {
	if pg.origin == t.tracker.self.origin || !t.log.wants(pg.origin) {
		return nil
	}
	in, held := &t.tracker.peer(pg.origin).inflow, t.log.streams.Held(pg.origin)
	// After a gap the supplier must go back. So it must if it knows of epochs that may have ended the stream.
	if pg.after > held || sender.epoch > t.log.open().Number {
		if pg.round == in.round {
			in.round++
		}
		return nil
	}
	last := pg.after + uint64(len(pg.entries))
	if r, retired := t.log.retired[pg.origin]; retired {
		last = min(last, r.end)
	}
	for number := held + 1; number <= last; number++ {
		if err := t.log.streams.Append(pg.origin, pg.entries[number-pg.after-1]); err != nil {
			return err
		}
	}
	return nil
}

// supply sends a page of each stream that a neighbour asks of this member, and reports whether there is more.
func (t *transport) supply(l *link, to *status) (more bool, err error) {
	for i := range to.rows {
		k, want := to.rows[i].origin, to.rows[i].pull
		if want.from != t.tracker.self.origin || want.room == 0 {
			delete(l.flows, k)
			continue
		}
		out, known := l.flows[k]
		if !known || out.round != want.round {
			out = outflow{round: want.round}
		}
		out.sent = max(out.sent, want.after)
		if limit := min(t.log.streams.Stored(k), want.room); out.sent < limit {
			entries, err := t.readPage(k, out.sent, int(min(limit-out.sent, pageEntries)))
			if err != nil {
				return false, err
			}
			t.pass(l, t.tracker.self.latest) // entries go behind the status that counts them
			t.put(l, pageFrame, &page{k, out.round, out.sent, entries})
			out.sent += uint64(len(entries))
			more = more || out.sent < limit
		}
		l.flows[k] = out
	}
	return more, nil
}

func (t *transport) readPage(origin int, after uint64, limit int) ([][]byte, error) {
	entries, err := t.log.streams.Read(origin, after, limit)
	if err != nil {
		return nil, fmt.Errorf("read the entries of origin %d after number %d: %w", origin, after, err)
	}
	size := 0
	for i, entry := range entries {
		size += len(entry)
		if size >= fullPacket {
			return entries[:i+1], nil
		}
	}
	return entries, nil
}
