package health

import (
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"

	"calbank/bank"
)

const (
	// notableError is the least clock error that is named. A restart alone holds a clock for less.
	notableError = 2 * time.Second
	// graveError is the least that makes an ATM unready. Injected skew cannot reach it.
	graveError = 30 * time.Second
)

// ClockReading is how an ATM's clock stands against its time of day and against its peers.
type ClockReading struct {
	Now, Wall bank.Stamp    // the clock that stamps, and the bank's time of day
	SetAhead  time.Duration // the setting
	Peers     []PeerClock   // those that it waits for
	Spare     int           // how many of them a majority can leave out
}

// PeerClock is what is known of one peer's clock.
type PeerClock struct {
	Name  string
	Lead  time.Duration // of this ATM's time of day over the peer's
	Heard bank.Stamp    // the peer's latest promise
}

// clockTrouble is what is wrong with a clock. The zero value is nothing.
type clockTrouble struct {
	kind string        // a few words that stay the same while it lasts
	text string        // the cause, when it ends, and the cure
	wait time.Duration // how long it makes a final answer take
}

const setBack = "set back"

func (t clockTrouble) grave() bool { return t.wait >= graveError }

func (r ClockReading) diagnose() (t clockTrouble) {
	var ahead, behind []string
	var lead, lag time.Duration
	for _, p := range r.Peers {
		if p.Lead >= notableError {
			ahead, lead = append(ahead, p.Name), max(lead, p.Lead)
		} else if p.Lead <= -notableError {
			behind, lag = append(behind, p.Name), max(lag, -p.Lead)
		}
	}
	held := time.Duration(r.Now - r.Wall)
	switch {
	case held >= notableError && slices.ContainsFunc(r.Peers, func(p PeerClock) bool { return p.Heard < r.Now }):
		ends := time.Unix(0, int64(r.Now)).Add(-r.SetAhead).UTC().Format(time.DateTime)
		cure := math.Ceil((r.SetAhead + held).Seconds()) * 1000
		return clockTrouble{setBack, fmt.Sprintf("its clock was set back, and is %v behind what the ATM has already promised, so it has no final answer before %s UTC. "+
			"To go on at once, put the whole bank's clock ahead: set clock_ahead_ms to %.0f", held.Round(time.Second), ends, cure), held}
	case len(ahead) > r.Spare:
		return clockTrouble{"ahead", fmt.Sprintf("its clock is %v ahead of that of %s, so a final answer takes that long. Set right whichever clock is wrong",
			lead.Round(time.Second), strings.Join(ahead, ", ")), lead}
	case behind != nil:
		return clockTrouble{"behind", fmt.Sprintf("its clock is %v behind that of %s, where a final answer takes that long. Set right whichever clock is wrong",
			lag.Round(time.Second), strings.Join(behind, ", ")), 0}
	}
	return t
}

func (t clockTrouble) log(was clockTrouble, log *slog.Logger) {
	switch {
	case t.kind == was.kind:
	case t.kind == "":
		log.Info("the clock is in step again")
	case t.grave():
		log.Error(t.text)
	default:
		log.Warn(t.text)
	}
}

// ReadClock is due about once a second, and after a change of settings.
func (m *Monitor) ReadClock(r ClockReading) {
	was := m.clock
	m.clock = r.diagnose()
	m.clock.log(was, m.log)
}
