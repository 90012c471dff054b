package durable

import (
	"fmt"
	"math"
	"time"

	"calbank/fed/internal/wire"
	"calbank/fed/quorum"
	"calbank/reactors"
)

// Infinite is an idle time without end, and an STA that waits however long it takes.
const Infinite time.Duration = math.MaxInt64

// Store is where the host keeps the streams.
type Store interface {
	// Stored counts an origin's entries that are on disk, and Folded those that the program has acted on for good.
	Stored(origin int) uint64
	Folded(origin int) uint64
	// Stamp and Read are as in [quorum.Streams], for entries that the sink has been given.
	Stamp(origin int, number uint64) reactors.Time
	Read(origin int, after uint64, limit int) ([][]byte, error)
	// Append adds a peer's entry to the next commit, and returns its stamp. The host stores the source's own.
	Append(origin int, number uint64, entry []byte) (reactors.Time, error)
	// Truncate drops a retired origin's entries past its end, delivered or not.
	Truncate(origin int, end uint64) error
}

// Config is a member's place in the federation, and its ways out.
type Config struct {
	// The node fills in this one's Streams and Heard.
	quorum.Config
	// Store's entries all count as delivered at the start, so the host restores the sink's state from them.
	Store Store
	// Lease is a stamp after all that earlier runs promised.
	Lease reactors.Time
	// RTIs is how many there are. SendRTI takes a packet for one of them, and must not keep it.
	RTIs    int
	SendRTI func(rti int, packet []byte)
	// Observe is told of each promise of a peer as it arrives, and Entered of each epoch from now on.
	Observe func(Arrival)
	Entered func(*quorum.Epoch)
}

// Arrival is a peer's promise, from its status or from an RTI's grant.
type Arrival struct {
	quorum.Arrival      // a grant acknowledges nothing
	Grant          bool // it came from the RTI in use
	Advances       bool // the sink's tags advance on promises that come this way
}

// Settings are one member's own, and may change at any moment.
type Settings struct {
	// Quorum and SuspectAfter are as in [quorum.Settings].
	Quorum       bool
	SuspectAfter time.Duration
	// Centralized makes the sink's tags advance on an RTI's grants, and not on the peers' own promises.
	Centralized bool
	// STA is how long after a tag's time the sink begins it without those.
	STA time.Duration
}

// Node is one member's part of a federation. One goroutine at a time may use it, and after an error nobody may.
type Node struct {
	config   Config
	settings Settings
	clock    *reactors.Clock
	quorum   *quorum.Machine
	followed uint64 // the number of the latest epoch that has been acted on

	streams streams
	grants  grants
	source  source
	sink    sink
}

// NewNode returns a node that resumes from what was saved. [Node.Run] and [Node.Configure] must follow.
func NewNode(c Config) (n *Node, err error) {
	n = &Node{config: c, clock: reactors.NewClock(c.Time), streams: streams{Store: c.Store}}
	n.clock.Pass(c.Lease)
	n.grants = newGrants(c.RTIs, c.SendRTI, c.Time)
	n.source.wake = make(chan struct{}, 1)
	c.Streams, c.Heard = &n.streams, n.heard
	n.quorum, err = quorum.New(c.Config)
	if err != nil {
		return nil, err
	}
	n.followed = n.quorum.Epoch().Number
	for _, member := range n.quorum.Admitted() {
		if err := n.truncate(member.Origin); err != nil {
			return nil, err
		}
	}
	return n, nil
}

// Quorum returns the replication beneath the node, for its view and its requests. The node steps it.
func (n *Node) Quorum() *quorum.Machine { return n.quorum }

// Now reads the clock that stamps.
func (n *Node) Now() reactors.Time { return n.clock.Now() }

// Held counts an origin's entries that are here, stored or not.
func (n *Node) Held(origin int) uint64 { return n.streams.Held(origin) }

// Undelivered counts the entries that are here and wait for their tags.
func (n *Node) Undelivered() (entries int) {
	for _, in := range n.streams.inboxes {
		entries += len(in.queue)
	}
	return entries
}

// Configure puts settings in force. It is also due after a change of a connection's variable delay.
func (n *Node) Configure(s Settings) {
	n.settings = s
	n.followInputs()
}

// followInputs works out whom the sink waits for, from the epoch, the program and the settings.
func (n *Node) followInputs() {
	k := &n.sink
	k.awaited, k.tolerance = k.awaited[:0], 0
	for _, origin := range n.quorum.Epoch().Active {
		if origin != n.config.Self.Origin {
			delay := k.delayOf(origin)
			k.awaited, k.tolerance = append(k.awaited, wire.StreamInput{Origin: origin, Delay: delay}), max(k.tolerance, delay)
		}
	}
	s := n.settings
	n.quorum.Configure(quorum.Settings{
		Quorum: s.Quorum, SuspectAfter: s.SuspectAfter, Tolerance: k.tolerance, Granted: s.Centralized,
	})
	n.grants.want(k.awaited, s.Centralized)
}

// ConnectedRTI announces a new connection to an RTI. Those to peers go to [Node.Quorum].
func (n *Node) ConnectedRTI() { n.grants.reportDue = true }

// ReceiveRTI takes a packet from an RTI.
func (n *Node) ReceiveRTI(rti int, packet []byte) error {
	return n.grants.receive(rti, packet, func(origin int, through reactors.Time) {
		n.config.Observe(Arrival{quorum.Arrival{From: origin, Promise: through}, true, n.settings.Centralized})
	})
}

// Receive takes a packet from the peer with a name, and may keep it.
func (n *Node) Receive(name string, packet []byte) error {
	if err := n.quorum.Receive(name, packet); err != nil {
		return err
	}
	return n.followEpochs()
}

func (n *Node) heard(a quorum.Arrival) {
	n.config.Observe(Arrival{Arrival: a, Advances: !n.settings.Centralized})
}

// Decide makes the federation's decisions that are due, and returns how long it is until time alone calls
// for more. The host then stores the quorum's unsaved records, and runs a new program if the origins have changed.
func (n *Node) Decide() (idle time.Duration, err error) {
	idle, err = n.quorum.Step()
	if err != nil {
		return 0, err
	}
	return idle, n.followEpochs()
}

// followEpochs acts on the epochs that have been entered since the last call.
func (n *Node) followEpochs() error {
	for n.followed < n.quorum.Epoch().Number {
		n.followed++
		e := n.quorum.EpochAt(n.followed)
		for _, end := range e.Ends {
			if err := n.truncate(end.Origin); err != nil {
				return err
			}
		}
		n.followInputs()
		n.config.Entered(e)
	}
	return nil
}

// truncate drops what is held of a retired origin past its end. A retired member keeps its own, to list it.
func (n *Node) truncate(origin int) error {
	end, retired := n.quorum.End(origin)
	if !retired || origin == n.config.Self.Origin {
		return nil
	}
	if err := n.streams.truncate(origin, end); err != nil {
		return fmt.Errorf("end the stream of origin %d: %w", origin, err)
	}
	return nil
}

// Promise returns the stamp through which the source has published all that it will, within a stored lease.
func (n *Node) Promise(lease reactors.Time) reactors.Time { return min(n.source.poll(), lease) }

// Flush tells the peers and the RTIs what is due, and returns how long it is until more is. All that
// the source has published must be stored.
func (n *Node) Flush(own quorum.Progress) (idle time.Duration, err error) {
	idle, err = n.quorum.Flush(own)
	n.grants.report(n.config.Self.Origin, n.quorum.Sent(), n.quorum.GrantsInUse())
	return idle, err
}

// RTI returns the one on whose grants the sink's tags advance, if it uses any and has heard it of late.
func (n *Node) RTI() (rti int, heard bool) {
	return n.grants.inUse, n.settings.Centralized && n.grants.heard()
}
