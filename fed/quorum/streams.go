package quorum

import (
	"fmt"
	"time"
)

const (
	// window is how many entries of one stream may be on their way to a member.
	window = 1 << 13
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

// pull returns the request for a stream that goes into this member's status.
func (m *Machine) pull(p *peer) pull {
	if p == m.self || m.federated || !m.wants(p.origin) {
		return pull{}
	}
	in, held := &p.inflow, m.config.Streams.Held(p.origin)
	if from := m.supplier(p, held); from != in.from {
		in.from, in.round, in.usefulAt, in.flowedAt = from, in.round+1, m.now, m.now
	}
	room := m.room(p, held)
	if end, retired := m.End(p.origin); retired {
		room = min(room, end)
	}
	if from := m.known(in.from); from == nil || min(m.stored(from.latest, p.origin), room) <= held || held != in.held {
		in.held, in.flowedAt = held, m.now
	} else if m.now-in.flowedAt > from.lostAfter() {
		in.round, in.flowedAt = in.round+1, m.now
	}
	return pull{in.from, in.round, held, room}
}

// supplier returns a stream's origin while its link is good, and else the neighbour that has most.
func (m *Machine) supplier(p *peer, held uint64) int {
	if m.direct(p) {
		return p.origin
	}
	in := &p.inflow
	best, most, serves := in.from, held, false
	for _, q := range m.peers {
		if q == m.self || !m.direct(q) {
			continue
		}
		stored := m.stored(q.latest, p.origin)
		if q.origin == in.from {
			if serves = true; stored > held {
				in.usefulAt = m.now
			}
		}
		if stored > most {
			best, most = q.origin, stored
		}
	}
	if most == held {
		in.usefulAt = m.now
	}
	// Each change costs a round trip, so a supplier that is only a moment behind another is kept.
	if serves && m.now-in.usefulAt <= m.quiet() {
		return in.from
	}
	return best
}

// room keeps a long catch-up out of memory: while the fold moves, no stream runs far ahead of it.
// A stream that the fold is not waiting for comes whole, since a left-out member's backlog must be
// copied before it is taken back, and a provisional answer should know all that it can.
func (m *Machine) room(p *peer, held uint64) uint64 {
	in, folded := &p.inflow, m.config.Streams.Folded(p.origin)
	if folded != in.folded {
		in.folded, m.foldedAt = folded, m.now
	}
	if m.now-m.foldedAt > m.quiet() || m.foldsOpenEpoch() && !m.Epoch().IsActive(p.origin) {
		return held + window
	}
	return folded + window
}

func (m *Machine) takePage(pg *page, sender header) {
	if pg.origin == m.self.origin || !m.wants(pg.origin) {
		return
	}
	in, held := &m.peer(pg.origin).inflow, m.config.Streams.Held(pg.origin)
	// Entries from a later epoch must wait for it, or one without quorum could take them for its own.
	if pg.after > held || m.federated || sender.epoch > m.Epoch().Number {
		if pg.round == in.round {
			in.round++
		}
		return
	}
	end, retired := m.End(pg.origin)
	for i, entry := range pg.entries {
		if number := pg.after + uint64(i) + 1; number > held && (!retired || number <= end) && m.err == nil {
			m.fail(m.config.Streams.Append(pg.origin, entry))
		}
	}
}

// supply sends a page of each stream that a neighbour asks of this member, and reports whether
// there is more.
func (m *Machine) supply(l *link, to *status) (more bool) {
	for i := range to.rows {
		k, want := to.rows[i].origin, to.rows[i].pull
		if want.from != m.self.origin || want.room == 0 {
			delete(l.flows, k)
			continue
		}
		out, known := l.flows[k]
		if !known || out.round != want.round {
			out = outflow{round: want.round}
		}
		out.sent = max(out.sent, want.after)
		if limit := min(m.config.Streams.Stored(k), want.room); out.sent < limit {
			entries := m.read(k, out.sent, int(min(limit-out.sent, pageEntries)))
			m.put(l, pageFrame, &page{k, out.round, out.sent, entries})
			out.sent += uint64(len(entries))
			more = more || out.sent < limit
		}
		l.flows[k] = out
	}
	return more
}

func (m *Machine) read(origin int, after uint64, limit int) [][]byte {
	entries, err := m.config.Streams.Read(origin, after, limit)
	if err != nil {
		m.fail(fmt.Errorf("read the entries of origin %d after number %d: %w", origin, after, err))
	}
	size := 0
	for i, entry := range entries {
		if size += len(entry); size >= fullPacket {
			return entries[:i+1]
		}
	}
	return entries
}
