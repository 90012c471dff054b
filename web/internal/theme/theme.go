package theme

// Page describes a document for Shell.
type Page struct {
	Title   string
	Class   string   // of the body
	Styles  []string // file names under Prefix
	Modules []string // likewise
}

// State is what a Badge tells. Each has its own shape and outline as well as its own colour.
type State string

// The states.
const (
	Final       State = "final"       // settled, confirmed, up
	Provisional State = "provisional" // may still change
	Pending     State = "pending"     // being waited for
	Stale       State = "stale"       // out of date, silent, unknown
	Bad         State = "bad"         // declined, cut, down
)

func (s State) icon() Glyph {
	switch s {
	case Final:
		return Check
	case Provisional:
		return Half
	case Pending:
		return Clock
	case Stale:
		return Pause
	default:
		return Cross
	}
}

// Glyph is the outline of an icon: SVG path data on a grid of 24 by 24.
type Glyph string

// The icons that both pages use. A page declares any others that it needs.
const (
	Check    Glyph = "M5 12.5l4.5 4.5L19 7.5"
	Cross    Glyph = "M6 6l12 12M18 6L6 18"
	Clock    Glyph = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 7v5l3.5 2"
	Half     Glyph = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 3v18M12 8h7.5M12 12h9M12 16h7.5"
	Pause    Glyph = "M9 6v12M15 6v12"
	Warning  Glyph = "M12 3.5L2.5 20h19zM12 10v4.5M12 17.3v.1"
	Download Glyph = "M12 4v11M7 10.5l5 5 5-5M5 20h14"
	Unplug   Glyph = "M3 3l18 18M2.5 9a14 14 0 0 1 3-2.2M10.5 5.1A14 14 0 0 1 21.5 9M6 13a9 9 0 0 1 3.5-2M16 11.5l2 1.5M9.5 16.5a4 4 0 0 1 5 0M12 20v.1"
	Moon     Glyph = "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5z"
)
