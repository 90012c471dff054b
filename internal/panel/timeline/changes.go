package timeline

import (
	"fmt"
	"slices"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/words"
)

// changes says in words what differs between two scenes.
func changes(before, after *Scene) (said []string) {
	if before.Settings.Mode != "" { // It is empty until an ATM has answered.
		was := describe(before.Settings)
		for i, setting := range describe(after.Settings) {
			if setting != was[i] {
				said = append(said, setting)
			}
		}
	}
	if !before.Faults.Equal(after.Faults) {
		said = append(said, after.Network().String())
	}
	if before.Epoch.Number < after.Epoch.Number {
		said = append(said, after.Epoch.String())
	}
	nodes := before.Nodes()
	for _, n := range after.Nodes() {
		switch i := slices.IndexFunc(nodes, func(old Node) bool { return old.Name == n.Name }); {
		case i < 0:
			said = append(said, n.Name+" added")
		case nodes[i].Up && !n.Up:
			said = append(said, n.Name+" down")
		case !nodes[i].Up && n.Up:
			said = append(said, n.Name+" up")
		}
	}
	for _, n := range nodes {
		if _, stays := after.Node(n.Name); !stays {
			said = append(said, n.Name+" removed")
		}
	}
	return said
}

func describe(s config.Settings) []string {
	limit, refusal := "no stand-in limit", "never refuse"
	if s.StandInLimit != nil {
		limit = "stand-in limit " + bank.Cents(*s.StandInLimit).String()
	}
	if s.RefuseAfter > 0 {
		refusal = "refuse after " + words.Exact(float64(s.RefuseAfter))
	}
	majority := "majority off"
	if s.Quorum {
		majority = "majority on"
	}
	links := "one tolerance on all links"
	if rules := s.Tolerances.Rules(); len(rules) > 0 {
		last := rules[len(rules)-1]
		links = fmt.Sprintf("%s, the last %s from %s to %s", words.Count(len(rules), "link tolerance", "link tolerances"),
			words.Exact(float64(last.Tolerance)), last.From, last.To)
	}
	return []string{
		string(s.Mode),
		"tolerance " + words.Exact(float64(s.Tolerance)),
		"maximum wait " + words.Exact(float64(s.MaxWait)),
		"patience " + words.Exact(float64(s.Patience)),
		limit, refusal, links, majority,
		"suspect after " + words.Exact(float64(s.SuspectAfter)),
	}
}
