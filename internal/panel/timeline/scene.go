package timeline

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/cal"
	"calbank/fed/fault"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/customers"
	"calbank/internal/panel/network"
)

// stall is how long a customer must have waited, or a ledger trailed the clock, before it is pointed out.
const stall config.Millis = 500

// Scene is all that the panel shows of the bank at one moment. It never changes once it is recorded.
type Scene struct {
	At       time.Time       `json:"at"`
	Settings config.Settings `json:"settings"`
	Faults   fault.Spec      `json:"faults"`
	ATMs     []Node          `json:"atms"`
	RTIs     []Node          `json:"rtis"`
	Epoch    Epoch           `json:"epoch,omitzero"`
	Books    Books           `json:"books"`
	Journals Journals        `json:"journals,omitzero"`
	Crowd    customers.State `json:"crowd,omitzero"`
	Evidence bool            `json:"evidence,omitempty"` // of a scenario, and so never thinned out

	// These are what is new since the scene before.
	Changes   []string  `json:"changes,omitempty"`   // of settings, faults, epoch and nodes, in words
	ChangedAt time.Time `json:"changed_at,omitzero"` // when the settings or the faults were changed
	Messages  []Message `json:"messages,omitempty"`
	Thinned   bool      `json:"thinned,omitempty"` // there were too many entries and answers to keep
}

// Node is one process. An RTI has only the first three fields.
type Node struct {
	Name   string `json:"name"`
	Up     bool   `json:"up"`
	CutOff bool   `json:"cut_off,omitempty"`

	Rebuilding   bool          `json:"rebuilding,omitempty"`
	CatchUp      *atm.CatchUp  `json:"catch_up,omitempty"`
	LeftOut      bool          `json:"left_out,omitempty"`
	Change       string        `json:"change,omitempty"`   // its own account of what holds up the next epoch
	Refusing     bool          `json:"refusing,omitempty"` // it turns new customers away
	Troubles     []string      `json:"troubles,omitempty"` // of its disk, clock or history
	Waiting      int           `json:"waiting,omitempty"`
	WaitingSince time.Time     `json:"waiting_since,omitzero"` // the longest
	WaitingAt    time.Time     `json:"waiting_at,omitzero"`    // when that was read, which may be well before the scene
	RTI          string        `json:"rti,omitempty"`          // whose grants it goes by
	Unsettled    int           `json:"unsettled,omitempty"`
	Lag          config.Millis `json:"lag_ms,omitempty"`
	Digest       string        `json:"digest,omitempty"` // at Books.Compared
	Worst        Reading       `json:"worst,omitzero"`   // over five seconds
	Recent       Reading       `json:"recent,omitzero"`  // over half a second
}

// Down reports whether the node does not answer the panel.
func (n Node) Down() bool { return !n.Up }

// Stalled reports whether customers have been waiting long enough to notice.
func (n Node) Stalled() bool {
	longest := max(n.Recent.Waited, config.InMillis(n.WaitingAt.Sub(n.WaitingSince)))
	return n.Up && n.Waiting > 0 && (longest > stall || n.Recent.Silent && n.Recent.Predicted > stall)
}

// Behind reports whether the ATM's ledger trails the clock by more than two readings of it would differ.
func (n Node) Behind() bool { return !n.Up || n.Lag > stall }

// Reading is the theorem at one ATM, with the peer that decides its inner maximum.
type Reading struct {
	Peer          string        `json:"peer"` // "" if the ATM has measured nothing
	Silent        bool          `json:"silent,omitempty"`
	Latency       config.Millis `json:"latency_ms"`
	Inconsistency config.Millis `json:"inconsistency_ms,omitempty"`
	Offset        config.Millis `json:"offset_ms,omitempty"`
	RoundTrip     config.Millis `json:"round_trip_ms,omitempty"` // to the nearest majority
	Predicted     config.Millis `json:"predicted_ms"`
	Waited        config.Millis `json:"waited_ms,omitempty"`
	Requests      int           `json:"requests,omitempty"` // behind Waited
}

// readingOf passes over the peers that are left out, and looks only at silent peers if there are any.
// Only the machine's noise can put another above them, and the picture must not flit away from a partition.
func readingOf(measured atm.CAL) Reading {
	var names, silent []string
	for _, name := range slices.Sorted(maps.Keys(measured.Peers)) {
		if peer := measured.Peers[name]; !peer.LeftOut {
			names = append(names, name)
			if peer.Silent {
				silent = append(silent, name)
			}
		}
	}
	if len(silent) > 0 {
		names = silent
	}
	var latency, inconsistency cal.Vector
	for _, name := range names {
		latency = append(latency, measured.Peers[name].Latency.Duration())
		inconsistency = append(inconsistency, measured.Peers[name].Inconsistency.Duration())
	}
	r := Reading{
		Offset: rounded(measured.Offset), RoundTrip: rounded(measured.RoundTrip), Predicted: rounded(measured.Predicted),
		Waited: rounded(measured.Unavailability), Requests: measured.Requests,
	}
	if _, j := cal.Predict(0, latency, inconsistency); j >= 0 {
		peer := measured.Peers[names[j]]
		r.Peer, r.Silent, r.Latency, r.Inconsistency = names[j], peer.Silent, rounded(peer.Latency), rounded(peer.Inconsistency)
	}
	return r
}

// rounded keeps hundredths, which is more than is shown and makes a saved recording much smaller.
func rounded(ms config.Millis) config.Millis { return config.Millis(int64(ms*100)) / 100 }

// Capture returns the scene of a view, with no messages or changes.
func Capture(now time.Time, view cluster.View, interest Interest) *Scene {
	sc := &Scene{At: now, Settings: view.Settings, Faults: view.Faults, Crowd: interest.Crowd, Epoch: epochOf(view.ATMs)}
	faults := network.Read(view.Faults, view.Names())
	var digests map[string]string
	sc.Books, digests = booksOf(view.ATMs, interest)
	sc.Journals = journalsOf(view.ATMs, sc.Books.Followed.ID)
	for _, seen := range view.ATMs {
		n := nodeOf(seen)
		n.CutOff, n.LeftOut, n.Digest = faults.Isolated(n.Name), slices.Contains(sc.Epoch.LeftOut, n.Name), digests[n.Name]
		sc.ATMs = append(sc.ATMs, n)
	}
	for _, seen := range view.RTIs {
		sc.RTIs = append(sc.RTIs, Node{Name: seen.Name, Up: seen.Up, CutOff: faults.Isolated(seen.Name)})
	}
	return sc
}

// nodeOf returns what an ATM says of itself.
func nodeOf(seen cluster.NodeView) Node {
	if !seen.Up {
		return Node{Name: seen.Name}
	}
	s := seen.Status
	n := Node{
		Name: seen.Name, Up: true, Rebuilding: s.Rebuilding, CatchUp: s.CatchUp, Troubles: s.Troubles, RTI: s.RTI,
		Waiting: s.Waiting, Unsettled: s.Unsettled, Lag: rounded(s.Lag), Worst: readingOf(s.CAL), Recent: readingOf(s.Recent),
	}
	if s.LongestWait > 0 {
		n.WaitingAt = seen.SeenAt.Round(0)
		n.WaitingSince = n.WaitingAt.Add(-s.LongestWait.Duration())
	}
	if s.Epoch != nil {
		n.Change = s.Epoch.Change
	}
	n.Refusing = s.NotReady != "" && s.Settings.Mode == config.ConsistencyFirst &&
		s.Settings.RefuseAfter > 0 && n.Recent.Predicted > s.Settings.RefuseAfter
	// The five seconds start again with each change of settings, but a silence goes on.
	if n.Recent.Silent {
		waited, requests := n.Worst.Waited, n.Worst.Requests
		n.Worst = n.Recent
		n.Worst.Waited, n.Worst.Requests = waited, requests
	}
	return n
}

// Nodes returns the ATMs, then the RTIs.
func (sc *Scene) Nodes() []Node { return slices.Concat(sc.ATMs, sc.RTIs) }

// Names returns the names of the nodes for which keep is true, or of all for nil.
func Names(nodes []Node, keep func(Node) bool) (names []string) {
	for _, n := range nodes {
		if keep == nil || keep(n) {
			names = append(names, n.Name)
		}
	}
	return names
}

// Node returns the node of that name, and whether there is one.
func (sc *Scene) Node(name string) (Node, bool) {
	for _, n := range sc.Nodes() {
		if n.Name == name {
			return n, true
		}
	}
	return Node{}, false
}

// Network returns the faults, link by link.
func (sc *Scene) Network() *network.Faults { return network.Read(sc.Faults, Names(sc.Nodes(), nil)) }

// Relayed reports whether the ATMs wait for promises by way of the RTI.
func (sc *Scene) Relayed() bool {
	return sc.Settings.Mode != config.AvailabilityFirst && !sc.Epoch.Quorum
}

// RTIInUse names the RTI whose grants the ATMs go by. While none grants anything it is the first that is up, or "".
func (sc *Scene) RTIInUse() string {
	up := Names(sc.RTIs, func(n Node) bool { return n.Up })
	for _, n := range sc.ATMs {
		if slices.Contains(up, n.RTI) {
			return n.RTI
		}
	}
	return cmp.Or(up...)
}

// Broken reports whether a link is cut or a node is down.
func (sc *Scene) Broken() bool {
	return len(sc.Faults.Partition) > 0 || slices.ContainsFunc(sc.Faults.Links, func(l fault.Link) bool { return l.Cut }) ||
		slices.ContainsFunc(sc.ATMs, Node.Down) || slices.ContainsFunc(sc.RTIs, Node.Down)
}
