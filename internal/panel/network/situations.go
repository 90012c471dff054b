package network

import (
	"slices"

	"calbank/fed/fault"
)

// Situation is a set of faults that takes one click.
type Situation struct {
	ID, Title string
	// Spec returns the faults for a bank of these ATMs.
	Spec func(atms []string) fault.Spec
}

// Situations are those that the panel offers. What is done to one ATM is done to the third, the last that
// the page embeds.
var Situations = []Situation{
	{"far", "A far-away ATM", func(atms []string) fault.Spec {
		return fault.Spec{Links: []fault.Link{
			{From: Third(atms), To: fault.Any, LatencyMS: 300}, {From: fault.Any, To: Third(atms), LatencyMS: 300},
		}}
	}},
	// The RTI, which is not named, stays with the larger half.
	{"split", "Split in two", func(atms []string) fault.Spec {
		return fault.Spec{Partition: [][]string{slices.Clone(atms[(len(atms)+1)/2:])}}
	}},
	{"clock", "A wrong clock", func(atms []string) fault.Spec {
		return fault.Spec{Nodes: []fault.Node{{Name: Third(atms), ClockSkewMS: 300}}}
	}},
}

// Third returns the third ATM, or the last of fewer.
func Third(atms []string) string { return atms[min(2, len(atms)-1)] }
