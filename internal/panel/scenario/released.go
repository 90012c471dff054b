package scenario

import "calbank/internal/experiment/library"

// Released returns the scenarios that a recording of version 1 refers to by their IDs alone. Two of them have
// since been given other steps.
func Released() Syllabus {
	s := SyllabusOf(library.BuiltIn())
	majority, destroy := &s[s.Index("majority")], &s[s.Index("destroy")]
	majority.Title, majority.Question = "A partition, with the majority on", "Who is served while the ATM is cut off?"
	majority.Setup = "The bank is consistency-first, and the Majority switch is on. Every link takes 40 ms, " +
		"and then one ATM loses all its links. " +
		"A customer at that ATM and one at a healthy ATM each ask for $20 of the $100."
	destroy.Setup = "The bank is availability-first. One ATM hears the others, but nothing that it sends arrives. " +
		"It takes a deposit of $50, and once it has given a final answer, its disk is really deleted. " +
		"We do this with the majority off, and then on."
	destroy.Choices = []string{"Both: they were final", "Only the one with the majority on", "Neither"}
	return s
}
