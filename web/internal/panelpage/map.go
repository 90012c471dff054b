package panelpage

import (
	"fmt"
	"slices"
	"time"

	"calbank/config"
	"calbank/internal/panel/timeline"
	"calbank/internal/words"
	"calbank/web/internal/panelpage/figure"
	"calbank/web/internal/theme"
)

func (m *model) drawnMap() figure.Map {
	drawn := figure.Map{
		Faults: m.faults, Settings: m.scene.Settings, Relayed: m.scene.Relayed(),
		Selected: m.viewer.selected, Packets: m.packets(),
	}
	for i, node := range m.scene.ATMs {
		n := figure.MapNode{Name: node.Name}
		n.Tone, n.Note = m.condition(node)
		if account := m.scene.Books.Followed; account.ID != "" && account.Believed[i] != nil && node.Up {
			n.Balance = words.Money(*account.Believed[i])
		}
		if c := node.CatchUp; c != nil {
			n.Progress = new(min(float64(c.Folded)/float64(max(c.Known, 1)), 1))
		}
		drawn.ATMs = append(drawn.ATMs, n)
	}
	inUse := m.scene.RTIInUse()
	for _, node := range m.scene.RTIs {
		n := figure.MapNode{Name: node.Name, Tone: theme.Final}
		switch {
		case !node.Up:
			n.Tone, n.Note = theme.Stale, "down"
		case node.CutOff:
			n.Tone, n.Note = theme.Bad, "cut off"
		case !drawn.Relayed:
			n.Note = "unused"
		default:
			n.Note = either(node.Name == inUse, "in use", "standby")
		}
		drawn.RTIs = slices.Insert(drawn.RTIs, either(node.Name == inUse, 0, len(drawn.RTIs)), n)
	}
	return drawn
}

// condition says in a word or two how an ATM would serve a customer, by its own measurements.
func (m *model) condition(n timeline.Node) (theme.State, string) {
	switch {
	case !n.Up:
		return theme.Stale, "down"
	case n.CatchUp != nil:
		return theme.Pending, "catching up"
	case n.Rebuilding:
		return theme.Pending, "rebuilding"
	case len(n.Troubles) > 0:
		return theme.Bad, "in trouble"
	case n.LeftOut:
		return theme.Bad, "left out"
	case n.Stalled():
		return either(n.CutOff, theme.Bad, theme.Pending), fmt.Sprintf("%d waiting", n.Waiting)
	case n.Refusing:
		return theme.Bad, "refusing"
	case n.CutOff:
		return theme.Bad, "cut off"
	case n.Recent.Silent && m.scene.Settings.Mode == config.AvailabilityFirst:
		return theme.Provisional, "standing in"
	case n.Recent.Silent:
		return theme.Pending, "stalled"
	}
	return theme.Final, either(m.scene.Epoch.Quorum, "active", "serving")
}

// whyIdle says why a cut of the link between two nodes stops nothing, or "" if it does.
func (m *model) whyIdle(a, b string) string {
	relays := func(n timeline.Node) bool {
		linked := func(end string) bool { return !m.faults.Link(end, n.Name).Cut && !m.faults.Link(n.Name, end).Cut }
		return n.Up && n.Name != a && n.Name != b && linked(a) && linked(b)
	}
	switch direct := m.isATM(a) && m.isATM(b); {
	case direct && slices.ContainsFunc(m.scene.ATMs, relays):
		return "A cut between two ATMs stops nothing while a third passes their messages on."
	case !direct && !m.scene.Relayed():
		return "A fault on a link to the RTI changes nothing now: the RTI is unused."
	}
	return ""
}

// idleCut says why the cuts stop nothing, if that is so of all.
func (m *model) idleCut() (why string) {
	names := timeline.Names(m.scene.Nodes(), nil)
	for _, a := range names {
		for _, b := range names {
			if a == b || !m.faults.Link(a, b).Cut {
				continue
			}
			why = m.whyIdle(a, b)
			if why == "" {
				return ""
			}
		}
	}
	return why
}

// packetsInFlight returns each message where it really was, for a page that is slowed or paused.
func (m *model) packetsInFlight() (packets []figure.Packet) {
	subject := m.answerOf(m.viewer.window.pinned)
	if subject != nil && subject.Why != nil && subject.Why.EndedBy != nil {
		if ending := subject.Why.EndedBy; !m.now.Before(ending.Sent()) && m.now.Before(ending.Received()) {
			packets = append(packets, figure.Packet{Message: ending, Progress: progress(ending, m.now), Ending: true})
		}
	}
	for message := range m.Timeline.Messages(m.now, m.now) {
		packets = append(packets, figure.Packet{Message: message, Progress: progress(message, m.now)})
	}
	return packets
}

// recentPackets gives each message three scenes from when it was recorded. At its real speed it would be gone
// before it was seen.
func (m *model) recentPackets() (packets []figure.Packet) {
	const promisesPerScene, flight = 3, 3 * timeline.SceneEvery
	for _, sc := range m.Timeline.Between(m.now.Add(-flight-timeline.SceneEvery), m.now) {
		flown, promises := min(float64(m.now.Sub(sc.At))/float64(flight), 1), 0
		for i := range sc.Messages {
			message := &sc.Messages[i]
			if message.IsPromise() {
				promises++
			}
			if !message.IsPromise() || promises <= promisesPerScene {
				packets = append(packets, figure.Packet{Message: message, Progress: flown})
			}
		}
	}
	return packets
}

// packets returns the messages to draw on the map. A bank at rest has none drawn.
func (m *model) packets() (packets []figure.Packet) {
	const most = 40
	if m.viewer.player.Speed() < 1 {
		packets = m.packetsInFlight()
	} else if !m.resting() {
		packets = m.recentPackets()
	}
	drawn := map[string]bool{}
	packets = slices.DeleteFunc(packets, func(p figure.Packet) bool {
		again := drawn[p.Name()]
		drawn[p.Name()] = true
		heldUp := m.faults.Isolated(p.From) || m.faults.Isolated(p.To) || !p.Relayed && m.faults.Link(p.From, p.To).Cut
		return again || heldUp || p.From == p.To
	})
	return packets[:min(len(packets), most)]
}

func progress(m *timeline.Message, now time.Time) float64 {
	share := func(from, to time.Time) float64 {
		return min(max(float64(now.Sub(from))/float64(max(to.Sub(from), 1)), 0), 1)
	}
	if via := timeline.Time(m.Via); m.Via != 0 {
		return (share(m.Sent(), via) + share(via, m.Received())) / 2
	}
	return share(m.Sent(), m.Received())
}
