package atmpage

import (
	"encoding/json"
	"net/url"
	"slices"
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

// subscription is what a browser wants pushed besides the balance. The first comes in the socket's
// address, so a socket that reconnects needs nothing from the one before. Each message replaces it.
type subscription struct {
	receipts  []bank.ID
	unseen    []bank.ID // those of receipts whose answer the customer has yet to see
	shown     bank.ID   // one of receipts, or zero
	reprint   bool      // shown was picked from the list after its answer
	statement bool
	before    bank.ID // where the statement's page starts; zero for the newest
	zone      *time.Location
}

// parseMessage reads a subscription from a socket's message: its query, as a JSON string.
func parseMessage(message []byte) (subscription, error) {
	var text string
	if err := json.Unmarshal(message, &text); err != nil {
		return subscription{}, err
	}
	query, err := url.ParseQuery(text)
	if err != nil {
		return subscription{}, err
	}
	return parseSubscription(query)
}

func parseSubscription(query url.Values) (subscription, error) {
	s := subscription{reprint: query.Has("reprint"), zone: time.UTC}
	if len(query["receipt"]) > maxReceipts {
		return s, api.Invalid("a page follows at most %d receipts", maxReceipts)
	}
	for _, text := range query["receipt"] {
		id, err := bank.ParseID(text)
		if err != nil {
			return s, api.Invalid("receipt: %v", err)
		}
		s.receipts = append(s.receipts, id)
		if slices.Contains(query["unseen"], text) {
			s.unseen = append(s.unseen, id)
		}
		if text == query.Get("shown") {
			s.shown = id
		}
	}
	from := query.Get("statement")
	if s.statement = from != ""; s.statement && from != newest {
		var err error
		if s.before, err = bank.ParseID(from); err != nil {
			return s, api.Invalid("statement: %v", err)
		}
	}
	if query.Has("zone") {
		minutes, err := strconv.Atoi(query.Get("zone"))
		if err != nil || minutes < -maxZoneMinutes || minutes > maxZoneMinutes {
			return s, api.Invalid("zone must be a number of minutes east of UTC")
		}
		s.zone = time.FixedZone("", minutes*60)
	}
	return s, nil
}
