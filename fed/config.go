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
	// MaxBacklog is how many unconfirmed messages a stream keeps. Its sender then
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
	Period time.Duration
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
	// Self is this member's index. Federate i runs on member i, and the RTI is the member after the last.
	Self int
	// Standbys is how many more RTIs follow the first, as members. A federate uses the first that
	// hears every federate.
	Standbys int
	// Send takes a packet for a member, and must not keep it.
	Send func(member int, packet []byte)
	// Time replaces the machine's clocks.
	Time reactors.TimeSource
	// Skew is an injected clock error. It is hidden from synchronization, which would undo it.
	Skew func() time.Duration
}
