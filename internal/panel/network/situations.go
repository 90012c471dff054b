package network

import (
	"slices"

	"calbank/fed/fault"
)

// Situation is a fault that takes one click. It leaves all other faults as they are.
type Situation struct {
	ID, Title string
	// Holds reports whether the situation is in force in a bank of these ATMs.
	Holds func(f *Faults, atms []string) bool
	// Set brings it about, or ends it.
	Set func(f *Faults, atms []string, on bool)
}

const farMS, wrongClockMS = 300, 300

// Situations are those that the panel offers. What is done to one ATM is done to the third, the last that
// the page embeds.
var Situations = []Situation{
	{ID: "far", Title: "A far-away ATM", Holds: isFar, Set: setFar},
	{ID: "split", Title: "Split in two", Holds: isSplit, Set: setSplit},
	{ID: "clock", Title: "A wrong clock", Holds: hasWrongClock, Set: setWrongClock},
}

func isFar(f *Faults, atms []string) bool {
	return !slices.ContainsFunc(f.routesOf(Third(atms)), func(r route) bool { return f.links[r].LatencyMS != farMS })
}

// setFar brings an ATM back to its place. With no places it takes the latency from the first ATM to the RTI,
// and not the usual one, since the far links may be the most.
func setFar(f *Faults, atms []string, on bool) {
	near := f.Link(atms[0], f.members[len(f.members)-1]).LatencyMS
	for _, r := range f.routesOf(Third(atms)) {
		latency := near
		if on {
			latency = farMS
		} else if len(f.world.Places) > 0 {
			latency = f.Distance(r.from, r.to).LatencyMS
		}
		f.EditLinks(r.from, r.to, func(l *Link) { l.LatencyMS = latency })
	}
}

func smallerHalf(atms []string) []string { return slices.Clone(atms[(len(atms)+1)/2:]) }

func isSplit(f *Faults, atms []string) bool {
	return len(f.partition) == 1 && slices.Equal(f.partition[0], smallerHalf(atms))
}

// setSplit leaves the RTI, which it does not name, with the larger half.
func setSplit(f *Faults, atms []string, on bool) {
	f.partition = nil
	if on {
		f.partition = [][]string{smallerHalf(atms)}
	}
}

func hasWrongClock(f *Faults, atms []string) bool { return f.Node(Third(atms)).SkewMS == wrongClockMS }

func setWrongClock(f *Faults, atms []string, on bool) {
	f.EditNode(Third(atms), func(n *Node) {
		n.SkewMS = 0
		if on {
			n.SkewMS = wrongClockMS
		}
	})
}

// Mend ends every cut, and leaves the latencies and the clocks as they are.
func (f *Faults) Mend() {
	f.partition = nil
	f.EditLinks(fault.Any, fault.Any, func(l *Link) { l.Cut = false })
}

// Sides groups the members that can reach each other, one way or both, directly or through others.
func (f *Faults) Sides() (sides [][]string) {
	rest := slices.Clone(f.members)
	for len(rest) > 0 {
		side := []string{rest[0]}
		rest = rest[1:]
		for i := 0; i < len(side); i++ {
			rest = slices.DeleteFunc(rest, func(other string) bool {
				linked := !f.Link(side[i], other).Cut || !f.Link(other, side[i]).Cut
				if linked {
					side = append(side, other)
				}
				return linked
			})
		}
		sides = append(sides, side)
	}
	return sides
}

// Third returns the third ATM, or the last of fewer.
func Third(atms []string) string { return atms[min(2, len(atms)-1)] }
