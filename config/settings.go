package config

import "time"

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
}

// DefaultSettings returns the settings of a new bank.
func DefaultSettings() Settings {
	return Settings{
		Mode:         ConsistencyFirst,
		MaxWait:      100,
		Patience:     2000,
		RefuseAfter:  30000,
		StandInLimit: new(int64(50000)),
	}
}
