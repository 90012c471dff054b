package quorum

import (
	"fmt"
	"io"
	"log"
	"time"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"
)

const (
	// leastElection is the shortest silence after which a leader is forgotten.
	leastElection = 150 * time.Millisecond
	// The leader ticks twice in an election timeout, and steps down after four with no majority.
	ticksPerTimeout, electionTicks = 2, 4
	// firstIndex is that of the snapshot from which each group starts. It only names the voters.
	firstIndex = 1
)

// group is this member's Raft node for one epoch, with that epoch's roster. So no group ever needs
// a snapshot or a change of configuration.
//
// Raft's own election timer cannot be seeded, so only the leader is ticked. A follower takes the
// leader's statuses as its signs of life, which reach it by any way and need no tick.
type group struct {
	node    *raft.RawNode
	storage *raft.MemoryStorage

	leader    *peer         // the last that was heard to lead
	contactAt time.Duration // when a leader was last heard, or an election was
	electing  bool          // the latter
	fresh     bool          // neither has been, in this epoch
	luck      float64       // from 0 to 1, drawn for each campaign
	tickAt    time.Duration
	proposed  map[byte]uint64 // by command: the term in which it was proposed
}

// convene starts the open epoch's group, from its stored hard state and entries if there are any.
func (m *Machine) convene(stored [][]byte) error {
	e := m.Epoch()
	if !e.Quorum || !e.has(m.self.origin) {
		return nil
	}
	g := &group{storage: raft.NewMemoryStorage(), contactAt: m.now, fresh: stored == nil, luck: m.random.Float64(), proposed: map[byte]uint64{}}
	err := g.restore(len(e.Roster), stored)
	if err == nil {
		g.node, err = raft.NewRawNode(&raft.Config{
			ID: uint64(e.position(m.self.origin) + 1), Storage: g.storage, Applied: firstIndex,
			ElectionTick: electionTicks, HeartbeatTick: 1, PreVote: true, CheckQuorum: true,
			MaxSizePerMsg: maxPayload / 2, MaxInflightMsgs: 16, DisableProposalForwarding: true,
			Logger: &raft.DefaultLogger{Logger: log.New(io.Discard, "", 0)},
		})
	}
	m.group = g
	return err
}

func (g *group) restore(members int, stored [][]byte) error {
	voters := &raftpb.ConfState{}
	for i := range members {
		voters.Voters = append(voters.Voters, uint64(i+1))
	}
	index, term := new(uint64(firstIndex)), new(uint64(1))
	hard := &raftpb.HardState{Term: term, Commit: index}
	if err := g.storage.ApplySnapshot(&raftpb.Snapshot{Metadata: &raftpb.SnapshotMetadata{ConfState: voters, Index: index, Term: term}}); err != nil {
		return err
	}
	var entries []*raftpb.Entry
	for i, part := range stored {
		var into proto.Message = hard
		if i > 0 {
			entries = append(entries, &raftpb.Entry{})
			into = entries[i-1]
		}
		if err := proto.Unmarshal(part, into); err != nil {
			return err
		}
	}
	if err := g.storage.Append(entries); err != nil {
		return err
	}
	return g.storage.SetHardState(hard)
}

// state returns the hard state and then each entry.
func (g *group) state() ([][]byte, error) {
	hard, _, err := g.storage.InitialState()
	if err != nil {
		return nil, err
	}
	parts := []proto.Message{hard}
	if last, _ := g.storage.LastIndex(); last > firstIndex {
		entries, err := g.storage.Entries(firstIndex+1, last+1, ^uint64(0))
		if err != nil {
			return nil, err
		}
		for _, entry := range entries {
			parts = append(parts, entry)
		}
	}
	stored := make([][]byte, len(parts))
	for i, part := range parts {
		if stored[i], err = proto.Marshal(part); err != nil {
			return nil, err
		}
	}
	return stored, nil
}

func (g *group) leads() bool { return g.node.BasicStatus().RaftState == raft.StateLeader }

func (g *group) contact(now time.Duration, electing bool) {
	g.contactAt, g.electing, g.fresh = now, electing, false
}

// propose offers a command once a term, since a leader's own entries last as long as it does.
func (g *group) propose(command []byte) {
	if term := g.node.BasicStatus().GetTerm(); g.proposed[command[0]] != term && g.node.Propose(command) == nil {
		g.proposed[command[0]] = term
	}
}

// electionTimeout follows the measured round trip, or no election would end under seconds of latency.
func (m *Machine) electionTimeout() time.Duration {
	if trip := m.roundTrip(false); trip != unreachable {
		return m.leaderTimeout() + 3*trip
	}
	return m.leaderTimeout()
}

// leaderTimeout is the silence after which a leader is forgotten. Its statuses come as often at any latency.
func (m *Machine) leaderTimeout() time.Duration {
	if m.group.leader == nil {
		return max(leastElection, m.quiet())
	}
	return max(leastElection, m.silence(m.group.leader))
}

// patience returns the silence after which this member campaigns. The members go in turn, more than
// a round trip apart, so that few elections are contested.
func (m *Machine) patience() time.Duration {
	g, e, trip := m.group, m.Epoch(), m.roundTrip(false)
	if trip == unreachable || m.trails(m.self.origin) {
		return unreachable
	}
	if g.electing {
		return time.Duration((1 + g.luck) * float64(m.electionTimeout()))
	}
	turn := 0
	for _, member := range e.Roster {
		k := member.Origin
		if k == m.self.origin && e.IsActive(k) {
			break
		}
		if e.IsActive(k) && m.hears(k) && !m.trails(k) {
			turn++
		}
	}
	if g.fresh && turn == 0 {
		return 0
	}
	apart := 3*trip/2 + m.leaderTimeout()/6
	return m.leaderTimeout() + trip/2 + time.Duration((float64(turn)+g.luck/4)*float64(apart))
}

// consult is the step of an epoch with quorum.
func (m *Machine) consult() {
	g := m.group
	switch {
	case g.leads():
		if g.contact(m.now, false); m.now-g.tickAt >= m.electionTimeout()/ticksPerTimeout {
			g.tickAt = m.now
			g.node.Tick()
		}
	case g.node.HasReady(): // it may just have voted, and must not then stand against its choice
	default:
		m.watchLeader()
	}
	for m.group == g && m.err == nil {
		if g.leads() {
			m.govern()
		}
		if !g.node.HasReady() {
			return
		}
		m.handle(g)
	}
}

// watchLeader forgets a leader that has gone silent, and campaigns when it is this member's turn.
func (m *Machine) watchLeader() {
	g := m.group
	silence := m.now - g.contactAt
	if silence < m.leaderTimeout() && !g.fresh {
		return
	}
	switch patience := m.patience(); {
	case silence >= patience:
		g.contact(m.now, true)
		g.luck = m.random.Float64()
		m.fail(g.node.Campaign())
	case silence >= m.leaderTimeout():
		m.fail(g.node.ForgetLeader())
		if patience == unreachable { // the turns count from when it can stand, or all would come at once
			g.contactAt = m.now - m.leaderTimeout()
		}
	}
}

// handle does what Raft asks. Its messages wait in the outbox until what it has stored is saved.
func (m *Machine) handle(g *group) {
	ready, e := g.node.Ready(), m.Epoch()
	if !raft.IsEmptyHardState(ready.HardState) {
		m.fail(g.storage.SetHardState(ready.HardState))
	}
	m.fail(g.storage.Append(ready.Entries))
	if ready.MustSync {
		m.dirty = true
		g.contact(m.now, true) // an election that is going well is given its time
	}
	for _, message := range ready.Messages {
		data, err := proto.Marshal(message)
		m.fail(err)
		to := m.peer(e.Roster[message.GetTo()-1].Origin)
		m.serial = max(m.serial+1, m.config.Now())
		direct := m.hears(to.origin) && to.latest.says(m.self.origin, func(r *row) bool { return r.direct })
		m.outbox = append(m.outbox, &envelope{m.self.origin, to.origin, e.Number, m.serial, !direct, data})
	}
	g.node.Advance(ready)
	for _, entry := range ready.CommittedEntries {
		if len(entry.GetData()) > 0 && m.group == g {
			m.apply(entry.GetData())
		}
	}
}

// takeEnvelope gives Raft a message, or passes it on. One for another epoch's group is dropped:
// its sender's status brings about the sending of epochs.
func (m *Machine) takeEnvelope(v *envelope) {
	if v.from == m.self.origin {
		return
	}
	if serials := m.peer(v.from).serials; v.flooded {
		if v.serial <= serials[v.to] {
			return
		}
		serials[v.to] = v.serial
	}
	switch {
	case v.to != m.self.origin && v.flooded && len(m.outbox) < maxOutbox:
		m.outbox = append(m.outbox, v)
	case v.to == m.self.origin && v.epoch == m.Epoch().Number && m.group != nil:
		var message raftpb.Message
		if err := proto.Unmarshal(v.message, &message); err != nil {
			m.fail(err)
			return
		}
		// A leader commits only what this member has said that it stores. Raft would panic.
		if last, _ := m.group.storage.LastIndex(); message.GetType() == raftpb.MsgHeartbeat && message.GetCommit() > last {
			m.fail(fmt.Errorf("the Raft leader: %w", ErrStale))
			return
		}
		_ = m.group.node.Step(&message) // what Raft turns down is as good as lost
	}
}

// maxOutbox bounds the messages that wait to be passed on while the disk fails.
const maxOutbox = 4096
