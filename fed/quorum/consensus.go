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
	tracker *tracker
	epoch   Epoch
	node    *raft.RawNode
	storage *raft.MemoryStorage

	leading   bool
	leader    *peer         // the last other that was heard to lead
	contactAt time.Duration // when a leader was last heard, or an election was
	electing  bool          // the latter
	fresh     bool          // neither has been, in this epoch
	luck      float64       // from 0 to 1, drawn for each campaign
	tickAt    time.Duration

	proposed map[byte]uint64 // by command: the term in which it was proposed
	plan     plan
}

// newGroup returns the open epoch's group, from its stored hard state and entries if there are any.
func newGroup(t *tracker, stored [][]byte) (*group, error) {
	g := &group{
		tracker: t, epoch: *t.log.open(), storage: raft.NewMemoryStorage(),
		contactAt: t.now, fresh: stored == nil, luck: t.random.Float64(), proposed: map[byte]uint64{},
	}
	err := g.restore(len(g.epoch.Roster), stored)
	if err != nil {
		return nil, err
	}
	g.node, err = raft.NewRawNode(&raft.Config{
		ID: uint64(g.epoch.position(t.self.origin) + 1), Storage: g.storage, Applied: firstIndex,
		ElectionTick: electionTicks, HeartbeatTick: 1, PreVote: true, CheckQuorum: true,
		MaxSizePerMsg: maxPayload / 2, MaxInflightMsgs: 16, DisableProposalForwarding: true,
		Logger: &raft.DefaultLogger{Logger: log.New(io.Discard, "", 0)},
	})
	return g, err
}

func (g *group) restore(members int, stored [][]byte) error {
	voters := &raftpb.ConfState{}
	for i := range members {
		voters.Voters = append(voters.Voters, uint64(i+1))
	}
	index, term := new(uint64(firstIndex)), new(uint64(1))
	hard := &raftpb.HardState{Term: term, Commit: index}
	snapshot := &raftpb.Snapshot{Metadata: &raftpb.SnapshotMetadata{ConfState: voters, Index: index, Term: term}}
	if err := g.storage.ApplySnapshot(snapshot); err != nil {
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
		stored[i], err = proto.Marshal(part)
		if err != nil {
			return nil, err
		}
	}
	return stored, nil
}

// propose offers a command once a term, since a leader's own entries last as long as it does.
func (g *group) propose(command []byte) {
	term := g.node.BasicStatus().GetTerm()
	if g.proposed[command[0]] == term {
		return
	}
	if err := g.node.Propose(command); err == nil {
		g.proposed[command[0]] = term
	}
}

// step gives Raft a peer's message.
func (g *group) step(data []byte) error {
	var m raftpb.Message
	if err := proto.Unmarshal(data, &m); err != nil {
		return err
	}
	if from := m.GetFrom(); from == 0 || from > uint64(len(g.epoch.Roster)) {
		return errMalformed // the answer would have nowhere to go
	}
	// A leader commits only what this member has said that it stores. Raft would panic.
	last, _ := g.storage.LastIndex()
	if m.GetType() == raftpb.MsgHeartbeat && m.GetCommit() > last {
		return fmt.Errorf("%w: an entry of Raft's log", ErrForgotten)
	}
	_ = g.node.Step(&m) // what Raft turns down is as good as lost
	return nil
}

// ready is what Raft asks of the machine.
type ready struct {
	mustSync  bool // the group's state must be saved before the messages leave
	messages  []message
	committed [][]byte // commands
}

type message struct {
	to   int // an origin
	data []byte
}

func (g *group) takeReady() (out ready, err error) {
	r := g.node.Ready()
	if r.SoftState != nil {
		g.leading = r.RaftState == raft.StateLeader
	}
	if !raft.IsEmptyHardState(r.HardState) {
		if err := g.storage.SetHardState(r.HardState); err != nil {
			return out, err
		}
	}
	if err := g.storage.Append(r.Entries); err != nil {
		return out, err
	}
	out.mustSync = r.MustSync
	if r.MustSync {
		g.contact(true) // an election that is going well is given its time
	}
	for _, m := range r.Messages {
		data, err := proto.Marshal(m)
		if err != nil {
			return out, err
		}
		out.messages = append(out.messages, message{g.epoch.Roster[m.GetTo()-1].Origin, data})
	}
	for _, entry := range r.CommittedEntries {
		if len(entry.GetData()) > 0 {
			out.committed = append(out.committed, entry.GetData())
		}
	}
	g.node.Advance(r)
	return out, nil
}

// leaderName returns the name of the leader, if one is known and heard.
func (g *group) leaderName() string {
	if lead := g.node.BasicStatus().Lead; lead != 0 && g.tracker.hears(g.epoch.Roster[lead-1].Origin) {
		return g.epoch.Roster[lead-1].Name
	}
	return ""
}
