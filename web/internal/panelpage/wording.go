package panelpage

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/panel/timeline"
	"calbank/internal/words"
	"calbank/web/internal/theme"
)

// remark is one item of the line that sums up the bank.
type remark struct {
	tone theme.State
	text string
}

// remarks returns the few things that matter most.
func (m *model) remarks() []remark {
	const most = 3
	var remarks []remark
	add := func(tone theme.State, text string) { remarks = append(remarks, remark{tone, text}) }
	nodes := func(tone theme.State, state string, are func(timeline.Node) bool) bool {
		names := timeline.Names(m.scene.Nodes(), are)
		if len(names) > 0 {
			add(tone, either(len(names) == 1, names[0], words.Count(len(names), "", "nodes"))+" "+state)
		}
		return len(names) > 0
	}
	books, _ := m.agreement()
	if books.tone == theme.Bad {
		remarks = append(remarks, books)
	}
	if m.scene.Epoch.MajorityLost {
		add(theme.Bad, "No majority left")
	}
	nodes(theme.Stale, "down", timeline.Node.Down)
	leftOut := nodes(theme.Bad, "left out", func(n timeline.Node) bool { return n.LeftOut && n.Up })
	cutOff := nodes(theme.Bad, "cut off", func(n timeline.Node) bool { return n.CutOff && !n.LeftOut })
	if !cutOff && !leftOut && m.faults.Cuts() > 0 {
		add(theme.Bad, "Links cut")
	}
	nodes(theme.Bad, "in trouble", func(n timeline.Node) bool { return len(n.Troubles) > 0 })
	if m.crowdIsHeldUp() {
		add(theme.Pending, "Crowd cannot start")
	}
	waiting := 0
	for _, node := range m.scene.ATMs {
		waiting += either(node.Stalled(), node.Waiting, 0)
	}
	if waiting > 0 {
		add(theme.Pending, words.Count(waiting, "customer waiting", "customers waiting"))
	}
	if books.tone == theme.Provisional || len(remarks) == 0 {
		remarks = append(remarks, books)
	}
	return remarks[:min(len(remarks), most)]
}

const crowdHeldUp = "The simulated customers must first open their accounts, and that is never done on trust. " +
	"They will start once the network heals."

func (m *model) crowdIsHeldUp() bool {
	return m.scene.Crowd.Opening && slices.ContainsFunc(m.scene.ATMs, func(n timeline.Node) bool { return n.Recent.Silent })
}

// agreement says how the replicas compare, in short and in full. It is green only while none is behind.
func (m *model) agreement() (remark, string) {
	books := m.scene.Books
	through := timeline.Time(books.Compared.Stamp).Format(time.TimeOnly)
	same := fmt.Sprintf("Every replica that is up has settled the same %s through %s.",
		words.Count(int(books.Compared.Entries), "entry", "entries"), through)
	if books.Compared.Stamp == 0 {
		same = "The replicas have not settled up to a common time lately."
	}
	behind := timeline.Names(m.scene.ATMs, func(n timeline.Node) bool { return n.Up && n.Behind() })
	switch {
	case !slices.ContainsFunc(m.scene.ATMs, func(n timeline.Node) bool { return n.Up }):
		return remark{theme.Stale, "No books"}, "No ATM is up."
	case books.Differ:
		return remark{theme.Bad, "Books differ"}, "The journals differ through " + through + "."
	case books.Drifting > 0:
		return remark{theme.Provisional, "Beliefs differ"},
			fmt.Sprintf("The ATMs believe different balances for %s. %s", words.Count(books.Drifting, "account", "accounts"), same)
	case slices.ContainsFunc(books.Sides, func(s timeline.Side) bool { return s.Paid > 0 }):
		return remark{theme.Provisional, "Beliefs differ"},
			fmt.Sprintf("The ATMs know of different payments from account %s. %s", books.Followed.ID, same)
	case books.Compared.Stamp == 0:
		return remark{theme.Stale, "Books not compared"}, same
	case len(behind) > 0:
		return remark{theme.Stale, "Books behind"}, same + " What came later is not settled at " + words.List(behind) + "."
	case len(books.Losses) > 0:
		return remark{theme.Bad, "Lost with a disk"},
			same + " " + strings.Join(books.Losses, " ")
	}
	return remark{theme.Final, "Books agree"}, same
}

// lacks says which entries a side does not know of.
func lacks(s timeline.Side) string {
	verb := either(len(s.ATMs) == 1, "lacks ", "lack ")
	switch {
	case s.Lacks == 0:
		return verb + "nothing"
	case s.Lacks > 1:
		return fmt.Sprintf("%s%d%s entries, %s paid", verb, s.Lacks, either(s.Partial, "+", ""), dollars(s.LacksPaid))
	case s.LacksPaid > 0:
		return verb + dollars(s.LacksPaid) + " paid at " + s.Newest.ATM
	case s.Newest.Kind == bank.Deposit.String():
		return verb + dollars(s.Newest.Amount) + " put in at " + s.Newest.ATM
	}
	return verb + dollars(s.Newest.Amount) + " asked at " + s.Newest.ATM
}

// dollars leaves out cents that are zero, where room is short.
func dollars(amount bank.Cents) string { return strings.TrimSuffix(words.Money(amount), ".00") }

// deciders names what sets a wait that latency does not.
var deciders = map[timeline.Decider]struct{ name, detail string }{
	timeline.ByRoundTrip: {"round trip", "to a majority"},
	timeline.ByMaxWait:   {"maximum wait", "and its disk"},
	timeline.ByOffset:    {"offset", "its own work"},
}

func (m *model) waitDetail(r timeline.Reading, t timeline.Terms) string {
	switch {
	case r.Silent && m.scene.Settings.Mode == config.ConsistencyFirst:
		return "and growing"
	case t.Work > 0:
		return "+ " + words.Measured(t.Work) + " work"
	}
	return "predicted"
}

func stalenessDetail(r timeline.Reading, t timeline.Terms) string {
	switch {
	case r.Peer == "":
		return ""
	case t.Allowed > t.Staleness:
		return words.Measured(t.Allowed) + " allowed"
	}
	return "about " + r.Peer
}

// measured gives the longest real wait, to stand beside the predicted one.
func (m *model) measured(node timeline.Node) string {
	if waited := node.WaitedBy(m.now); waited > 0 {
		return ": " + words.Measured(waited) + " so far"
	}
	if node.Worst.Requests == 0 {
		return ""
	}
	return ": " + words.Measured(node.Worst.Waited)
}

// reading says in words what the formula's numbers show.
func (m *model) reading(node timeline.Node) string {
	r, t, leftOut := node.Worst, m.scene.Terms(node.Name, node.Worst), m.scene.Epoch.LeftOut
	available := m.scene.Settings.Mode == config.AvailabilityFirst
	switch {
	case !node.Up:
		return node.Name + " is down, so it measures nothing."
	case r.Peer == "":
		return node.Name + " has not heard from another ATM yet."
	case r.Silent && available:
		return r.Peer + " is silent: the growing latency becomes staleness."
	case r.Silent:
		return r.Peer + " is silent: the growing latency becomes waiting."
	case len(leftOut) > 0 && !node.LeftOut:
		return words.List(leftOut) + either(len(leftOut) == 1, " is left out, so its", " are left out, so their") +
			" latency does not count."
	case t.Decider == timeline.ByRoundTrip:
		return "A final answer must first be stored by a majority."
	case t.Decider == timeline.ByMaxWait:
		return "A majority is too far away, so answers are provisional."
	case t.Decider == timeline.ByOffset:
		return "The others’ word is there before it is needed."
	case available && t.Latency > m.scene.Settings.ToleranceOn(r.Peer, node.Name)+m.scene.Settings.MaxWait && t.Staleness > 0:
		return "Latency beyond the maximum wait becomes staleness."
	case t.Staleness > 0 && t.Wait == 0:
		return "Staleness covers all the latency, so nobody waits."
	case t.Staleness >= 1:
		return "Customers wait for what staleness does not cover."
	case available:
		return "Latency is under the maximum wait: answers are final."
	}
	return "With no staleness, customers wait out all the latency."
}

const majorityNote = "With Majority off an ATM waits for all the others, through the RTI under consistency first; " +
	"with it on, only for those that keep up, and directly, so the RTI is unused."

// modeNote gives the small print of the combination that is chosen.
func (m *model) modeNote() string {
	switch s := m.scene.Settings; {
	case s.Quorum && m.scene.Epoch.Members == 2:
		return "The majority of two ATMs is both, so neither can go on alone."
	case s.Mode == config.AvailabilityFirst:
		return "An ATM waits up to " + words.Exact(float64(s.MaxWait)) + ", then answers provisionally, and settles up later."
	case s.RefuseAfter > 0:
		return "An ATM waits for the others. After " + words.Exact(float64(s.RefuseAfter)) +
			" of that, it turns new customers away."
	}
	return "An ATM waits for the others, however long."
}

// lateAccounts returns the accounts with a late entry in the recording so far.
func (m *model) lateAccounts() map[bank.AccountID]bool {
	late := map[bank.AccountID]bool{}
	for message := range m.Timeline.Messages(m.Timeline.Start(), m.now) {
		if message.Late && !message.Received().After(m.now) {
			late[message.Account], late[message.Payee] = true, true
		}
	}
	return late
}
