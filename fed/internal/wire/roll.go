package wire

import (
	"time"

	"calbank/fed/internal/field"
	"calbank/reactors"
)

// These frames go only between a member and an RTI.

const (
	// Silence is how long a member or an RTI counts as heard after its last word.
	Silence = 500 * time.Millisecond
	// MaxText bounds a name or a reason.
	MaxText = 1024
)

// Hello is what a member says of itself to every RTI.
type Hello struct {
	Name    string
	Program uint64 // its fingerprint
	Timeout time.Duration
	// Ready, with standbys, is the time on the RTIs' clocks at which it became ready to start; else 0.
	Ready   reactors.Time
	Hearing bool // it has lately had a Roll from this RTI
	Urgent  bool // its context has ended
}

// Roll is an RTI's answer to a Hello. It is also sent when it changes.
type Roll struct {
	Federates int           // how many the RTI hears, and is heard by
	Missing   int           // the index of the first that is not among them
	RoundTrip time.Duration // the longest of theirs
	Urgent    bool          // the stop is not to wait for a backlog
}

// Leave says that a member has left a run, which therefore cannot go on.
type Leave struct {
	Start  reactors.Tag // of the run, or Never
	Name   string
	Reason string // what follows the name in a sentence
}

func (*Hello) kind() kind { return helloKind }
func (*Roll) kind() kind  { return rollKind }
func (*Leave) kind() kind { return leaveKind }

func (h *Hello) fields(c *field.Coder) {
	c.Text(&h.Name, MaxText)
	c.Unsigned(&h.Program)
	field.Signed(c, &h.Timeout)
	field.Signed(c, &h.Ready)
	c.Flag(&h.Hearing)
	c.Flag(&h.Urgent)
}

func (r *Roll) fields(c *field.Coder) {
	index(c, &r.Federates)
	index(c, &r.Missing)
	field.Signed(c, &r.RoundTrip)
	c.Flag(&r.Urgent)
}

func (l *Leave) fields(c *field.Coder) {
	c.Tag(&l.Start)
	c.Text(&l.Name, MaxText)
	c.Text(&l.Reason, MaxText)
}

// Clip shortens text to what a frame can carry.
func Clip(text string) string { return text[:min(len(text), MaxText)] }

// Gone is the reason of a Leave for a process that could not give one.
func Gone(restarted bool) string {
	if restarted {
		return "was restarted"
	}
	return "is gone: its process has ended"
}
