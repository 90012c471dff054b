package config

import (
	"fmt"
	"time"
)

// Mode decides when a replica stops waiting for its peers.
type Mode string

// The two modes.
const (
	ConsistencyFirst  Mode = "consistency-first"
	AvailabilityFirst Mode = "availability-first"
)

// Millis is a duration in milliseconds, which may have a fraction.
type Millis float64

// InMillis converts a duration.
func InMillis(d time.Duration) Millis { return Millis(d) / Millis(time.Millisecond) }

// Duration converts m.
func (m Millis) Duration() time.Duration { return time.Duration(m * Millis(time.Millisecond)) }

// Settings are what an operator can change while the bank runs.
type Settings struct {
	Mode        Mode   `json:"mode" yaml:"mode"`
	Tolerance   Millis `json:"tolerance_ms" yaml:"tolerance_ms"`
	MaxWait     Millis `json:"max_wait_ms" yaml:"max_wait_ms"`
	Patience    Millis `json:"patience_ms" yaml:"patience_ms"`
	RefuseAfter Millis `json:"refuse_after_ms" yaml:"refuse_after_ms"`
	// StandInLimit is nil for no limit.
	StandInLimit *int64 `json:"stand_in_limit_cents" yaml:"stand_in_limit_cents"`
	// ClockAhead puts the bank's time ahead of its machines' clocks. It is the cure for a clock that ran
	// ahead and was set back, since no ATM can take back a promise.
	ClockAhead Millis `json:"clock_ahead_ms,omitempty" yaml:"clock_ahead_ms,omitempty"`
	// Tolerances override Tolerance on single links.
	Tolerances Tolerances `json:"tolerances" yaml:"tolerances"`
	// Quorum asks that an ATM which trails be left out, so that a majority goes on alone.
	Quorum bool `json:"quorum" yaml:"quorum"`
	// SuspectAfter is how far an ATM may trail the majority before it is left out. Zero stands for the default.
	SuspectAfter Millis `json:"suspect_after_ms" yaml:"suspect_after_ms"`
}

// DefaultSettings returns the settings of a new bank.
func DefaultSettings() Settings {
	return Settings{
		Mode:         ConsistencyFirst,
		MaxWait:      100,
		Patience:     2000,
		RefuseAfter:  30000,
		StandInLimit: new(int64(50000)),
		SuspectAfter: 1000,
	}
}

// The largest values of the settings. The least is 0.
const (
	MaxDelay        Millis = 60_000 // of tolerance_ms, max_wait_ms and patience_ms
	maxRefuseAfter  Millis = 24 * 60 * 60 * 1000
	maxClockAhead   Millis = 100 * 366 * maxRefuseAfter
	maxStandInLimit int64  = 1_000_000_000_000
)

// Validate names the first setting that is out of range.
func (s Settings) Validate() error {
	if s.Mode != ConsistencyFirst && s.Mode != AvailabilityFirst {
		return invalid("mode", "want %s or %s, not %.60q", ConsistencyFirst, AvailabilityFirst, s.Mode)
	}
	for _, d := range []struct {
		key         string
		value, most Millis
	}{
		{"tolerance_ms", s.Tolerance, MaxDelay},
		{"max_wait_ms", s.MaxWait, MaxDelay},
		{"patience_ms", s.Patience, MaxDelay},
		{"refuse_after_ms", s.RefuseAfter, maxRefuseAfter},
		{"clock_ahead_ms", s.ClockAhead, maxClockAhead},
	} {
		if inRange := d.value >= 0 && d.value <= d.most; !inRange { // a NaN fails both comparisons
			return invalid(d.key, "want 0 to %.0f milliseconds, not %.10g", d.most, d.value)
		}
	}
	if limit := s.StandInLimit; limit != nil && (*limit < 0 || *limit > maxStandInLimit) {
		return invalid("stand_in_limit_cents", "want 0 to %d cents, or null for no limit, not %d", maxStandInLimit, *limit)
	}
	if err := s.Tolerances.validate(); err != nil {
		return err
	}
	if s.SuspectAfter == 0 {
		return nil
	}
	return CheckSuspectAfter(s.SuspectAfter)
}

// CheckSuspectAfter checks a value that has been given for suspect_after_ms.
func CheckSuspectAfter(d Millis) error {
	const least, most Millis = 200, 600_000
	if inRange := d >= least && d <= most; !inRange {
		return invalid("suspect_after_ms", "want %.0f to %.0f milliseconds, not %.10g", least, most, d)
	}
	return nil
}

// fieldError says which value is wrong, and why.
type fieldError struct {
	path    string // such as "mode" or "atms[1].link.address"
	problem string
}

func (e *fieldError) Error() string { return e.path + ": " + e.problem }

func invalid(path, format string, args ...any) error {
	return &fieldError{path: path, problem: fmt.Sprintf(format, args...)}
}
