// Package verb names what the controls of the panel's page can ask for.
package verb

// Verb says what a command does. Its text is what the page sends.
type Verb string

// These change the settings.
const (
	Mode          Verb = "mode"
	Majority      Verb = "majority"
	Combination   Verb = "combination"
	Tolerance     Verb = "tolerance"
	LinkTolerance Verb = "link-tolerance"
	MaxWait       Verb = "max-wait"
	SuspectAfter  Verb = "suspect-after"
	RefuseAfter   Verb = "refuse-after"
	StandIn       Verb = "stand-in"
)

// These change the faults.
const (
	Heal         Verb = "heal"
	ResetNetwork Verb = "reset-network"
	Situation    Verb = "situation"
	AllLatency   Verb = "all-latency"
	Latency      Verb = "latency"
	Jitter       Verb = "jitter"
	Cut          Verb = "cut"
	CutOneWay    Verb = "cut-one-way"
	Isolate      Verb = "isolate"
	Skew         Verb = "skew"
	Slow         Verb = "slow"
	Place        Verb = "place"
	World        Verb = "world"
)

// These act on the nodes.
const (
	Kill    Verb = "kill"
	Start   Verb = "start"
	Destroy Verb = "destroy"
	Add     Verb = "add"
	Remove  Verb = "remove"
	Recover Verb = "recover"
	Reset   Verb = "reset"
)

// These act on the accounts and the simulated customers.
const (
	Open   Verb = "open"
	Audit  Verb = "audit"
	Follow Verb = "follow"
	Crowd  Verb = "crowd"
	Rate   Verb = "rate"
)

// These take the class's vote.
const (
	Ask         Verb = "ask"
	CloseVoting Verb = "close-voting"
	Reveal      Verb = "reveal"
)

// These run a scenario.
const (
	Predict Verb = "predict"
	Next    Verb = "next"
	Finish  Verb = "finish"
	Stop    Verb = "stop"
)

// These change only what one tab shows. The page's script sends some of them by itself.
const (
	View       Verb = "view"
	Hidden     Verb = "hidden"
	Size       Verb = "size"
	Redraw     Verb = "redraw"
	Dismiss    Verb = "dismiss"
	Select     Verb = "select"
	Focus      Verb = "focus"
	Symbols    Verb = "symbols"
	Slot       Verb = "slot"
	Filter     Verb = "filter"
	OneAccount Verb = "one-account"
	Mark       Verb = "mark"
	Span       Verb = "span"
)

// These move one tab through the lessons.
const (
	Scenario Verb = "scenario"
	Recall   Verb = "recall"
	Again    Verb = "again"
	Step     Verb = "step"
)

// These are of the Compare view.
const (
	Load     Verb = "load"
	Simulate Verb = "simulate"
	Cancel   Verb = "cancel"
	Measure  Verb = "measure"
	Inspect  Verb = "inspect"
)

// These move one tab along the timeline.
const (
	Live    Verb = "live"
	Pause   Verb = "pause"
	Play    Verb = "play"
	Speed   Verb = "speed"
	Scrub   Verb = "scrub"
	Earlier Verb = "earlier"
	Later   Verb = "later"
	Pick    Verb = "pick"
	Slowly  Verb = "slowly"
)
