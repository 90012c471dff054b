package timeline

import "time"

// Speeds are the rates at which a Player can play.
var Speeds = []float64{1, 0.2, 0.05, 0.01}

// Player is one viewer's place on a timeline. The zero Player shows the present.
type Player struct {
	at    time.Time // zero for the present
	speed float64   // 0 while paused
	until time.Time // where playing pauses; zero for nowhere
	moved time.Time // when at was last brought up to date
}

// Live reports whether the player shows the present.
func (p *Player) Live() bool { return p.at.IsZero() }

// Speed returns how fast time passes: 0 while paused.
func (p *Player) Speed() float64 {
	if p.Live() {
		return 1
	}
	return p.speed
}

// GoLive returns to the present.
func (p *Player) GoLive() { *p = Player{} }

// Seek pauses at a time.
func (p *Player) Seek(at time.Time) { *p = Player{at: at} }

// Play plays on from where the player is paused.
func (p *Player) Play(speed float64) { *p = Player{at: p.at, speed: speed} }

// Replay plays a stretch, slowly enough to follow, and pauses at its end.
func (p *Player) Replay(from, to time.Time) {
	const atLeast = 3 * time.Second
	*p = Player{at: from, until: to}
	for _, p.speed = range Speeds {
		if to.Sub(from) >= time.Duration(p.speed*float64(atLeast)) {
			break
		}
	}
}

// Advance returns the moment to show. Playing past the end goes live if the timeline is still growing.
// Playing follows the viewer's own clock, which is the bank's unless that is simulated.
func (p *Player) Advance(viewed, now time.Time, t Timeline, growing bool) time.Time {
	if !p.moved.IsZero() {
		p.at = p.at.Add(time.Duration(p.speed * float64(viewed.Sub(p.moved))))
	}
	switch {
	case p.Live() && growing:
		return now
	case p.Live():
		p.at = t.Opening()
	case p.at.Before(t.Start()):
		p.at = t.Start()
	case !p.until.IsZero() && p.at.After(p.until):
		p.Seek(p.until)
	case p.at.After(t.End()) && !growing:
		p.Seek(t.End())
	case p.at.After(now) && growing:
		p.GoLive()
		return now
	}
	p.moved = viewed
	return p.at
}
