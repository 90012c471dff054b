package lab

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/cal"
)

// margin is how far a median may lie from the theorem's line and still count as on it.
const margin config.Millis = 10

// condition is one setting of the bank and its network.
type condition struct {
	Mode      config.Mode
	Latency   config.Millis // L, on every link
	Tolerance config.Millis // D
	Skew      config.Millis // E: how far the first ATM's clock is ahead
	MaxWait   config.Millis
	Local     bool // D holds only on the links into the first ATM, and is 0 elsewhere
	Quorum    bool
}

// predict returns the theorem's wait at an ATM whose clock is ahead of its slowest peer's by lead.
func (c condition) predict(lead config.Millis) config.Millis {
	latency, offset := c.Latency+lead, config.Millis(0)
	if c.Tolerance == 0 {
		offset = 2 * c.Latency // a final answer needs a round trip to a majority's disks
	}
	if c.Mode == config.ConsistencyFirst && !c.Quorum {
		latency += c.Latency // a second hop, through the RTI
	}
	wait, _ := cal.Predict(offset.Duration(), cal.Vector{latency.Duration()}, cal.Vector{c.Tolerance.Duration()})
	if c.Mode == config.AvailabilityFirst {
		return min(c.MaxWait, config.InMillis(wait))
	}
	return config.InMillis(wait)
}

// Name is the mode, and whether quorum is on.
func (c condition) Name() string {
	if c.Quorum {
		return string(c.Mode) + ", quorum"
	}
	return string(c.Mode)
}

// point is what the customers of some ATMs saw under one condition.
type point struct {
	condition
	Ahead bool // these are the customers of the ATM whose clock is ahead
	seen
	Predicted config.Millis
	Gauges    gauges
}

// Departure is how much longer than predicted the median wait was.
func (p point) Departure() config.Millis { return p.Median - p.Predicted }

// OnTheLine reports whether the median is within the margin of the prediction.
func (p point) OnTheLine() bool { return p.distance() <= margin }

func (p point) distance() config.Millis { return max(p.Departure(), -p.Departure()) }

// seen sums up answers, as timed by the customers.
type seen struct {
	Requests    int
	Median, P95 config.Millis
	FinalShare  float64
}

// FinalPercent is FinalShare out of 100.
func (s seen) FinalPercent() float64 { return 100 * s.FinalShare }

// gauges are the ATMs' own measures, which are maxima.
type gauges struct {
	Latency, Predicted, Unavailability config.Millis
}

func (g *gauges) add(cal atm.CAL) {
	g.Predicted, g.Unavailability = max(g.Predicted, cal.Predicted), max(g.Unavailability, cal.Unavailability)
	for _, peer := range cal.Peers {
		g.Latency = max(g.Latency, peer.Latency)
	}
}

// cost is what one partition cost.
type cost struct {
	condition
	Limit *bank.Cents // the stand-in limit; nil for none
	seen
	Waiting    int        // customers with no answer when the network healed
	TurnedAway int        // declined because of the stand-in limit
	Paid       bank.Cents // cash paid out
	Overdrawn  bank.Cents // paid beyond the accounts' balances; fees are not counted
}

// Policy names the mode, or for availability-first the stand-in limit.
func (c cost) Policy() string {
	switch {
	case c.Mode == config.ConsistencyFirst:
		return c.Name()
	case c.Quorum:
		return "no limit, quorum"
	case c.Limit == nil:
		return "no limit"
	}
	return "limit " + c.Limit.String()
}

// results are the measurements of one run of the lab.
type results struct {
	Began      time.Time
	Machine    string
	Sweep      []point
	Skew       []point
	Links      []point // at the ATM that tolerates, and at the others
	Quorum     []point
	Partitions []cost
	Audited    int // the entries in the journal at the end
}

var columns = []string{
	"experiment", "mode", "latency_ms", "tolerance_ms", "clock_skew_ms", "max_wait_ms", "customers_of",
	"requests", "median_wait_ms", "p95_wait_ms", "final_share", "predicted_wait_ms",
	"atm_latency_ms", "atm_predicted_ms", "atm_unavailability_ms",
	"stand_in_limit_cents", "waiting_at_heal", "turned_away", "paid_cents", "overdrawn_cents", "quorum",
}

// writeCSV writes a line for each measurement, leaving empty what its experiment does not measure.
func (r results) writeCSV(w io.Writer) error {
	rows := [][]string{columns}
	for _, p := range slices.Concat(r.Sweep, r.Quorum) {
		rows = append(rows, p.row("sweep", "all"))
	}
	for _, p := range r.Skew {
		customers := "others"
		if p.Ahead {
			customers = "ahead"
		}
		rows = append(rows, p.row("skew", customers))
	}
	for _, c := range r.Partitions {
		limit := ""
		if c.Limit != nil {
			limit = whole(*c.Limit)
		}
		rows = append(rows, append(commonCells("partition", c.condition, "all", c.seen), "", "", "", "",
			limit, whole(c.Waiting), whole(c.TurnedAway), whole(c.Paid), whole(c.Overdrawn), strconv.FormatBool(c.Quorum)))
	}
	for _, p := range r.Links {
		customers := "others"
		if p.Tolerance > 0 {
			customers = "tolerant"
		}
		rows = append(rows, p.row("links", customers))
	}
	return csv.NewWriter(w).WriteAll(rows)
}

func (p point) row(experiment, customers string) []string {
	return append(commonCells(experiment, p.condition, customers, p.seen), decimal(p.Predicted),
		decimal(p.Gauges.Latency), decimal(p.Gauges.Predicted), decimal(p.Gauges.Unavailability), "", "", "", "", "", strconv.FormatBool(p.Quorum))
}

func commonCells(experiment string, c condition, customers string, s seen) []string {
	return []string{
		experiment, string(c.Mode), decimal(c.Latency), decimal(c.Tolerance), decimal(c.Skew), decimal(c.MaxWait),
		customers, whole(s.Requests), decimal(s.Median), decimal(s.P95), decimal(s.FinalShare),
	}
}

func decimal[T ~float64](x T) string { return strconv.FormatFloat(float64(x), 'f', 2, 64) }

func whole[T ~int | ~int64](n T) string { return strconv.FormatInt(int64(n), 10) }
