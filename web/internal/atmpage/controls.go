package atmpage

import "calbank/web/internal/theme"

const (
	backIcon      theme.Glyph = "M15 5l-7 7 7 7"
	onIcon        theme.Glyph = "M9 5l7 7-7 7"
	backspaceIcon theme.Glyph = "M9 5h12v14H9l-6-7zM12.5 9.5l5 5M17.5 9.5l-5 5"
	enterIcon     theme.Glyph = "M20 5v6a3 3 0 0 1-3 3H4M9 9l-5 5 5 5"
	ejectIcon     theme.Glyph = "M12 5l7 9H5zM5 19h14"
)

// A soft key is named by its side of the glass and its row, from "l1" to "r4".
type menuItem struct {
	pane, label, softKey string
	icon                 theme.Glyph
}

var menuItems = []menuItem{
	{"withdraw", "Withdraw", "l2", "M3 4h18M6 4v16h12V4M12 8v8M9 13l3 3 3-3"},
	{"deposit", "Deposit", "r2", "M3 4h18M6 4v16h12V4M12 16V8M9 11l3-3 3 3"},
	{"transfer", "Transfer", "l3", "M4 8h15M15 4l4 4-4 4M20 16H5M9 12l-4 4 4 4"},
	{"balance", "Balance", "r3", "M12 3v18M16.5 7.5C16 6 14.5 5.5 12 5.5S7.5 6.8 7.5 8.7c0 4.5 9 2 9 6.5 0 2-2 3.3-4.5 3.3S8 18 7.5 16.5"},
	{"statement", "Statement", "l4", "M5 3h14v18H5zM9 8h6M9 12h6M9 16h3"},
	{"receipts", "Receipts", "r4", "M5 3h14v18l-3.5-2-3.5 2-3.5-2L5 21zM9 11l2 2 4-4.5"},
}

type quickAmount struct{ dollars, softKey string }

var quickAmounts = []quickAmount{
	{"20", "l1"}, {"40", "r1"}, {"60", "l2"}, {"80", "r2"}, {"100", "l3"}, {"200", "r3"},
}

// layout is the body's class. The embedded layout is for the panel's iframes.
func layout(embedded bool) string {
	if embedded {
		return "embedded"
	}
	return "standalone"
}
