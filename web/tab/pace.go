package tab

import (
	"context"
	"time"

	"calbank/internal/panel/timeline"
	"calbank/internal/realtime"
)

const (
	// frame is how often the bank's clock catches up with the real one.
	frame = 16 * time.Millisecond
	// longestFrame bounds the real time that one frame makes up for, and the work that it does. A bank that cannot
	// keep up, or whose tab was asleep, loses the time, and never races to win it back.
	longestFrame = 100 * time.Millisecond
	// measureOver is the stretch over which the speed that is reached is measured.
	measureOver = time.Second
)

// Order is what the student asks of the bank's clock.
type Order struct {
	// Speed is in simulated seconds a second. 0 stops the clock.
	Speed float64
	// Step, unless nil, then runs the bank to the next message that it accepts.
	Step func(*timeline.Message) bool
}

// Observer hears what the clock does.
type Observer interface {
	// Reached gets the speed that the bank has kept of late, which is less than ordered if the computer is too slow.
	Reached(speed float64)
	// Stepped gets the result of each [Tab.Step].
	Stepped(*timeline.Message)
}

// Pace lets the bank's time pass along with real time, at the speed of the latest order, until ctx ends.
func (t *Tab) Pace(ctx context.Context, orders <-chan Order, observer Observer) {
	p := pacer{tab: t, observer: observer}
	p.obey(Order{Speed: 1})
	for {
		select {
		case <-ctx.Done():
			return
		case order := <-orders:
			p.obey(order)
		case <-realtime.After(frame):
			p.catchUp()
		}
	}
}

type pacer struct {
	tab      *Tab
	observer Observer
	speed    float64

	// These are in real time.
	caughtUp, looked, measured time.Time
	// measuredFrom is the bank's time at measured.
	measuredFrom time.Time
}

func (p *pacer) obey(order Order) {
	if order.Speed == 0 && p.speed > 0 {
		p.tab.look()
	}
	if order.Step != nil {
		p.observer.Stepped(p.tab.Step(order.Step))
	}
	p.speed = order.Speed
	p.caughtUp, p.measured, p.measuredFrom = realtime.Now(), realtime.Now(), time.Now()
}

func (p *pacer) catchUp() {
	began := realtime.Now()
	due := time.Now().Add(time.Duration(p.speed * float64(min(began.Sub(p.caughtUp), longestFrame))))
	p.caughtUp = began
	for time.Now().Before(due) && realtime.Since(began) < longestFrame {
		p.tab.Run(min(slice, time.Until(due)))
	}
	// The panel polls by the bank's clock, which is too seldom for the eye while that is slow or stopped.
	stirred := p.tab.stirred.Swap(false)
	if p.speed < 1 && stirred || p.speed > 0 && p.speed < 1 && realtime.Since(p.looked) >= timeline.SceneEvery {
		p.tab.look()
		p.looked = began
	}
	if passed := realtime.Since(p.measured); passed >= measureOver {
		p.observer.Reached(float64(time.Since(p.measuredFrom)) / float64(passed))
		p.measured, p.measuredFrom = realtime.Now(), time.Now()
	}
}
