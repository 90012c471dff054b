package cal

import (
	"fmt"
	"time"
)

// Kind is what an event does to the shared variable.
type Kind int

// The kinds of Event. The paper's send events enter none of the measures, so a trace leaves them out.
const (
	Read Kind = iota
	Write
	Receive
)

// Event is one step of a process. Times count from an origin that all processes share.
type Event struct {
	Kind Kind
	Tag  time.Duration // the timestamp of its tag, 𝒯(g)
	At   time.Duration // the process's own clock when it began, T
	// External marks a read or write that a user asked for, so that Tag was read from the clock.
	External bool
	// Update names a write, uniquely in the trace. A receive has the name of the write that it reports.
	Update string
}

// Trace holds the events of each process, in the order that they happened.
type Trace [][]Event

// Measures are the four quantities that the theorem relates, each a maximum over a trace.
type Measures struct {
	Inconsistency  Matrix // C̄: the tag at which i received a write of j's, less the write's tag
	Latency        Matrix // 𝓛: i's clock when it received an external write of j's, less the write's tag
	Unavailability Vector // Ā: the clock at an external read, less its tag
	Offset         Vector // O: the clock at an external write, less its tag
}

// Predicted returns the theorem's worst case for each process: max(Oi, maxj(𝓛ij − C̄ij)).
func (m Measures) Predicted() Vector {
	// Apparent latency already includes the sender's offset.
	waits := make(Vector, len(m.Offset))
	for i, offset := range m.Offset {
		waits[i], _ = Predict(offset, m.Latency[i], m.Inconsistency[i])
	}
	return waits
}

// Measure computes the paper's four definitions. A write that a process never receives makes both its
// latency and its inconsistency ∞. The error names an event that breaks the paper's rules for traces.
func Measure(trace Trace) (Measures, error) {
	seen, err := trace.index()
	if err != nil {
		return Measures{}, err
	}
	n := len(trace)
	m := Measures{NewMatrix(n, 0), NewMatrix(n, 0), NewVector(n, 0), NewVector(n, 0)}
	for j, events := range trace {
		first := true
		for _, e := range events {
			if e.Kind == Read && e.External {
				m.Unavailability[j] = max(m.Unavailability[j], minus(e.At, e.Tag))
			}
			if e.Kind == Write {
				m.addWrite(j, e, seen, first)
				first = first && !e.External
			}
		}
	}
	return m, nil
}

// addWrite counts a write at j. Latency can be negative, so j's first external write replaces the
// zero that stands for no writes.
func (m Measures) addWrite(j int, write Event, seen []map[string]Event, first bool) {
	for i := range seen {
		receive, ok := seen[i][write.Update]
		if !ok {
			receive = Event{Tag: Inf, At: Inf}
		}
		m.Inconsistency[i][j] = max(m.Inconsistency[i][j], minus(receive.Tag, write.Tag))
		if latency := minus(receive.At, write.Tag); write.External && (first || latency > m.Latency[i][j]) {
			m.Latency[i][j] = latency
		}
	}
	if write.External {
		m.Offset[j] = max(m.Offset[j], minus(write.At, write.Tag))
	}
}

// index checks the trace and returns, for each process, the event at which it saw each update.
func (t Trace) index() ([]map[string]Event, error) {
	writes, err := t.writes()
	if err != nil {
		return nil, err
	}
	seen := make([]map[string]Event, len(t))
	for i, events := range t {
		seen[i] = map[string]Event{}
		for k, e := range events {
			_, again := seen[i][e.Update]
			write, written := writes[e.Update]
			var fault string
			switch {
			case k > 0 && e.Tag < events[k-1].Tag:
				fault = "its tag is earlier than the one before"
			case k > 0 && e.At <= events[k-1].At:
				fault = "its physical time is not later than the one before"
			case e.External && e.At < e.Tag:
				fault = "it is external, yet began before its tag was read from the clock"
			case e.Kind == Read:
				continue
			case again:
				fault = fmt.Sprintf("the process has already seen update %q", e.Update)
			case !written:
				fault = fmt.Sprintf("no process writes update %q", e.Update)
			case e.Tag < write.Tag:
				fault = fmt.Sprintf("it receives update %q at an earlier tag than the write's", e.Update)
			}
			if fault != "" {
				return nil, fmt.Errorf("process %d, event %d: %s", i, k, fault)
			}
			seen[i][e.Update] = e
		}
	}
	return seen, nil
}

func (t Trace) writes() (map[string]Event, error) {
	writes := map[string]Event{}
	for i, events := range t {
		for k, e := range events {
			if e.Kind != Write {
				continue
			}
			if _, again := writes[e.Update]; again {
				return nil, fmt.Errorf("process %d, event %d: update %q is written twice", i, k, e.Update)
			}
			writes[e.Update] = e
		}
	}
	return writes, nil
}
