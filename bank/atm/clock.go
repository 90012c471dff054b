package atm

import (
	"fmt"
	"log/slog"
	"math"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/reactors"
)

const (
	// notableError is the least clock error that is named. A restart alone holds a clock for less.
	notableError = 2 * time.Second
	// graveError is the least that makes an ATM unready. Injected skew cannot reach it.
	graveError = 30 * time.Second
)

// bankTime is a machine's clocks, put ahead by the clock_ahead_ms setting.
type bankTime struct {
	reactors.TimeSource
	settings *config.Settings
}

func (b bankTime) Wall() reactors.Time {
	return b.TimeSource.Wall().Add(b.settings.ClockAhead.Duration())
}

// clockReading is how an ATM's clock stands against its time of day and against its peers.
type clockReading struct {
	now, wall bank.Stamp    // the clock that stamps, and the bank's time of day
	setAhead  time.Duration // the setting
	peers     []peerClock   // those that it waits for
	spare     int           // how many of them a majority can leave out
}

type peerClock struct {
	name  string
	lead  time.Duration // of this ATM's time of day over the peer's
	heard bank.Stamp    // the peer's latest promise
}

// clockTrouble is what is wrong with a clock. The zero value is nothing.
type clockTrouble struct {
	kind string        // a few words that stay the same while it lasts
	text string        // the cause, when it ends, and the cure
	wait time.Duration // how long it makes a final answer take
}

const setBack = "set back"

func (t clockTrouble) grave() bool { return t.wait >= graveError }

func (r clockReading) diagnose() (t clockTrouble) {
	var ahead, behind []string
	var lead, lag time.Duration
	for _, p := range r.peers {
		if p.lead >= notableError {
			ahead, lead = append(ahead, p.name), max(lead, p.lead)
		} else if p.lead <= -notableError {
			behind, lag = append(behind, p.name), max(lag, -p.lead)
		}
	}
	held := time.Duration(r.now - r.wall)
	switch {
	case held >= notableError && slices.ContainsFunc(r.peers, func(p peerClock) bool { return p.heard < r.now }):
		ends := time.Unix(0, int64(r.now)).Add(-r.setAhead).UTC().Format(time.DateTime)
		cure := math.Ceil((r.setAhead + held).Seconds()) * 1000
		return clockTrouble{setBack, fmt.Sprintf("its clock was set back, and is %v behind what the ATM has already promised, so it has no final answer before %s UTC. "+
			"To go on at once, put the whole bank's clock ahead: set clock_ahead_ms to %.0f", held.Round(time.Second), ends, cure), held}
	case len(ahead) > r.spare:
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

// checkClock is due about once a second, and after a change of settings.
func (c *Core) checkClock() {
	if c.program == nil {
		return
	}
	r := clockReading{now: c.program.now(), wall: bank.Stamp(c.time.Wall()), setAhead: c.settings.ClockAhead.Duration()}
	epoch := c.member.Epoch()
	for peer := range c.roster.Peers(c.self.Origin) {
		if epoch.IsActive(peer.Origin) {
			r.peers = append(r.peers, peerClock{peer.Name, c.history.Lead(peer.Link), c.observer.meter.Heard(peer.Origin)})
		}
	}
	if epoch.Quorum {
		r.spare = len(epoch.Active) - epoch.Majority()
	}
	was := c.clock
	c.clock = r.diagnose()
	c.clock.log(was, c.config.Log)
}
