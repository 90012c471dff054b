package atmpage

import (
	"net/url"
	"strconv"
	"time"

	"calbank/bank"
	"calbank/internal/api"
)

const (
	maxReceipts    = 12 // that one socket follows; visit.js keeps as many
	maxZoneMinutes = 24 * 60
	newest         = "newest" // names the statement's first page
)

// interest is what a browser wants pushed besides the balance. It comes in the socket's address, so
// a socket that reconnects needs nothing from the one before.
type interest struct {
	receipts  []bank.ID
	shown     bank.ID // one of receipts, or zero
	copy      bool    // shown was picked from the list after its answer
	statement bool
	before    bank.ID // where the statement's page starts; zero for the newest
	zone      *time.Location
}

func parseInterest(query url.Values) (interest, error) {
	in := interest{copy: query.Has("copy"), zone: time.UTC}
	if len(query["receipt"]) > maxReceipts {
		return in, api.Invalid("a page follows at most %d receipts", maxReceipts)
	}
	for _, text := range query["receipt"] {
		id, err := bank.ParseID(text)
		if err != nil {
			return in, api.Invalid("receipt: %v", err)
		}
		in.receipts = append(in.receipts, id)
		if text == query.Get("shown") {
			in.shown = id
		}
	}
	from := query.Get("statement")
	if in.statement = from != ""; in.statement && from != newest {
		var err error
		if in.before, err = bank.ParseID(from); err != nil {
			return in, api.Invalid("statement: %v", err)
		}
	}
	if query.Has("zone") {
		minutes, err := strconv.Atoi(query.Get("zone"))
		if err != nil || minutes < -maxZoneMinutes || minutes > maxZoneMinutes {
			return in, api.Invalid("zone must be a number of minutes east of UTC")
		}
		in.zone = time.FixedZone("", minutes*60)
	}
	return in, nil
}
