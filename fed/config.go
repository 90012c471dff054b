package fed

import (
	"fmt"
	"math"
	"time"

	"calbank/fed/internal/wire"
	"calbank/reactors"
)

// Coordination says how a federate decides that it has all the inputs for a tag.
type Coordination uint8

// The two kinds of coordination.
const (
	Centralized Coordination = iota
	Decentralized
)

// Infinite is an STA or STAA that waits for a message or promise however long it takes.
const Infinite time.Duration = math.MaxInt64

// Limits.
const (
	// MaxPayload bounds the encoding of one value between federates.
	MaxPayload = wire.MaxPayload
	// Window is how many messages of one stream a receiver holds unhandled. The sender keeps the rest.
	Window = 1 << 15
	// MaxBacklog is how many unconfirmed messages a stream with no archive keeps. Its sender then
	// begins no further tag.
	MaxBacklog = 1 << 20
	// MaxStandbys bounds the standby RTIs, each of which gets every report.
	MaxStandbys = 15
)

// DefaultPeriod is the default of [Options.Period].
const DefaultPeriod = 10 * time.Millisecond

// heartbeat is how often state is repeated in case it was lost.
const heartbeat = 200 * time.Millisecond

// Options say how a federation runs. The zero value is centralized, with no timeout.
type Options struct {
	Coordination Coordination
	// STA, by federate, is how long after a tag's time it is safe to advance to that tag.
	// STAA, by the path of an input, is how much longer until it is safe to assume the input absent.
	// Both are zero unless given, and apply to decentralized coordination: otherwise a warning is
	// logged. See cal.Derive.
	STA, STAA map[string]time.Duration
	// Period is how often a federate with physical actions promises (a time advance notice).
	// BusyPeriod, if set, replaces it for a second after someone has said that they wait.
	// NearPeriod, if set, replaces it for an idle receiver that is so near that it can ask instead.
	Period, BusyPeriod, NearPeriod time.Duration
	// RestAfter, if set, lets a far receiver do with NearPeriod too, once it has had no message for so
	// long. Its next event may then wait that much longer. It does not rest if that would pass its STA.
	RestAfter time.Duration
	// Timeout, if positive, makes (start+Timeout, 0) the last tag.
	Timeout time.Duration
	// GiveUpAfter, if positive, ends a run in which a federate, or every RTI, has been silent for so long.
	// That may be a host that has died, but also a partition or one long reaction, so by default a run waits.
	GiveUpAfter time.Duration
	// TrustClock skips the synchronization with the RTI's clock. Otherwise it is done at the start,
	// and again every SyncPeriod if that is set.
	TrustClock bool
	SyncPeriod time.Duration
	// Workers is how many independent reactions a federate may run at once, as in [reactors.Options].
	// With several, no reaction may change its [Federate].
	Workers int
	// OnFault hears of each tardy message that has no handler. By default it is logged.
	OnFault func(Fault)
}

// Fault is a message that came too late for its tag, for a reaction with no handler for that.
type Fault struct {
	Port     string
	Intended reactors.Tag
	// Handled is the tag at which the reaction got it instead, or Never if it came after the last.
	Handled reactors.Tag
}

func (f Fault) String() string {
	if f.Handled == reactors.Never {
		return fmt.Sprintf("%s: a message for tag %v came after the last tag", f.Port, f.Intended)
	}
	return fmt.Sprintf("%s: a message for tag %v came late and was handled at %v", f.Port, f.Intended, f.Handled)
}

// Config describes one member's part of a federation.
type Config struct {
	Options
	// Self is this member's index. Hosts gives the member that runs each federate; by default
	// federate i runs on member i. The RTI is the member after the last host. Federates may be
	// connected within a member only if the sender has no logical input from another federate.
	Self  int
	Hosts []int
	// Standbys is how many more RTIs follow the first, as members. A federate uses the first that
	// hears every federate.
	Standbys int
	// Generation tells apart the programs that the same processes run one after another, as when their
	// members change. A node ignores the packets of any other, and an RTI keeps each apart.
	Generation uint64
	// Send takes a packet for a member, and must not keep it.
	Send func(member int, packet []byte)
	// Time replaces the machine's clocks.
	Time reactors.TimeSource
	// Skew is an injected clock error. It is hidden from synchronization, which would undo it.
	Skew func() time.Duration
	// Durable makes the member one that outlives its process.
	Durable *Durable
	// Observe, if set, sees each message and promise from another member as it is accepted.
	Observe func(Arrival)
}

// Durable is the stored state of a member that can be restarted. Such a member starts by itself,
// on its own clock and with no RTI in reach, and never stops. All that it sends to other members
// comes from one output port, and so is one numbered sequence.
type Durable struct {
	// Life is a time after all that earlier runs stamped or promised, and differs for each run.
	Life reactors.Time
	// Sent is the last message of the sequence, and Archive returns up to limit that follow a number.
	Sent    Position
	Archive func(after uint64, limit int) ([]Record, error)
	// Output waits for the mark given to [Node.Stored], unless Commit is set. That is called within a
	// Step, before anything leaves a federate that promises up to the given time. Until it returns
	// true, having stored what was sent and a bound on promises, nothing leaves.
	Commit func(promise reactors.Time) bool
	// Received is where each stream from another member resumes, by the sending federate's index.
	Received map[int]Position
	// Contradicted, if set, hears of a StaleError, which then shuts the peer out and does not stop the
	// member: the peer may be the one that is wrong.
	Contradicted func(*StaleError)
}

// Position is a place in a stream.
type Position struct {
	Number uint64
	Tag    reactors.Tag // of the message with that number
	// Promised, for a received stream, is a tag through which it is known to be complete.
	Promised reactors.Tag
}

// Record is a stored message.
type Record struct {
	Tag     reactors.Tag
	Payload []byte
}

// Arrival is a message or a promise from another member.
type Arrival struct {
	From    int          // the federate that stamped it
	Tag     reactors.Tag // as stamped
	Payload []byte       // nil for a promise
	Relayed bool         // it came from or through the RTI
}

// StaleError means that a peer holds more of this durable member's past than the member does, so
// that going on would fork its stream.
type StaleError struct {
	Peer int
	// Heard is the tag of the last message that the peer holds, or Forever if it has refused this run.
	Heard reactors.Tag
}

func (e *StaleError) Error() string {
	return fmt.Sprintf("member %d has heard more from this member than its stored state holds", e.Peer)
}
