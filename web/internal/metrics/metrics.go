//go:build !js

// Package metrics serves each process's Prometheus metrics. They are read from its state at a scrape,
// so they cost a request nothing.
package metrics

import (
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/panel/cluster"
)

const (
	maxScrapes    = 8 // at once
	scrapeTimeout = 3 * time.Second
)

// Source is one kind of process's own metrics.
type Source = prometheus.Collector

// Handler serves own, the number of open sockets, and the usual metrics of a Go process.
func Handler(own Source, sockets func() int) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(own, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
		collector(func(s scrape) { s.gauge("sockets", "Open WebSockets.", float64(sockets())) }))
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, Timeout: scrapeTimeout, DisableCompression: true})
}

// ATM collects an ATM's metrics.
func ATM(status func() atm.Status) Source {
	return collector(func(s scrape) {
		now := status()
		s.service(now)
		s.ledger(now.Totals)
		s.epoch(now.Epoch)
		s.theorem(now.CAL)
	})
}

// RTI collects the RTI's metrics.
func RTI(atms []string, linked func(int) bool) Source {
	return collector(func(s scrape) {
		for i, name := range atms {
			s.with("peer", name).gauge("link_up", "1 if the link to the ATM is up.", truth(linked(i)))
		}
	})
}

// Panel collects what the panel last heard of each node.
func Panel(view func() cluster.View) Source {
	return collector(func(s scrape) {
		now := view()
		for _, node := range now.Nodes() {
			s.with("node", node.Name).gauge("node_up", "1 if the node answers the panel.", truth(node.Up))
		}
		for _, node := range now.ATMs {
			if node.Up {
				s.with("node", node.Name).theorem(node.Status.CAL)
			}
		}
	})
}

func (s scrape) service(status atm.Status) {
	s.gauge("ready", "1 if a new request would be answered.", truth(status.NotReady == ""))
	for _, mode := range []config.Mode{config.ConsistencyFirst, config.AvailabilityFirst} {
		s.with("mode", string(mode)).gauge("mode", "1 for the mode in force.", truth(status.Settings.Mode == mode))
	}
	s.gauge("troubles", "How many things ail the ATM: its disk, its clock, or a peer's other history.", float64(len(status.Troubles)))
	s.gauge("tolerance_seconds", "The tolerated inconsistency, D.", seconds(status.Settings.Tolerance))
	s.gauge("max_wait_seconds", "Availability-first's bound on waiting.", seconds(status.Settings.MaxWait))
	s.gauge("waiting_requests", "Requests with no answer yet.", float64(status.Waiting))
	s.gauge("unsettled_entries", "Entries that are known and not settled.", float64(status.Unsettled))
	s.gauge("frontier_lag_seconds", "How far the settled ledger trails the clock.", seconds(status.Lag))

	const answers = "Answers given, final or provisional."
	s.with("finality", "final").counter("answers_total", answers, float64(status.Counts.Final))
	s.with("finality", "provisional").counter("answers_total", answers, float64(status.Counts.Provisional))
	s.counter("answer_wait_seconds_total", "The sum of the waits of all answers.", seconds(status.Counts.Waited))
	s.counter("refused_requests_total", "Requests refused before they were stamped.", float64(status.Counts.Refused))
	s.counter("tardy_entries_total", "Entries that arrived behind the replica's tag.", float64(status.Counts.Tardy))
}

func (s scrape) epoch(epoch *atm.Epoch) {
	if epoch == nil {
		return
	}
	s.gauge("epoch", "The number of the epoch that the ATM is in.", float64(epoch.Number))
	s.gauge("quorum", "1 if quorum is in force.", truth(epoch.Quorum))
	s.gauge("epoch_changing", "1 while a change of epoch is under way.", truth(epoch.Change != ""))
	for _, name := range epoch.Members {
		s.with("member", name).gauge("member_active", "1 for an active member, and 0 for one that is left out.", truth(slices.Contains(epoch.Active, name)))
	}
}

func (s scrape) ledger(totals bank.Totals) {
	s.counter("journal_entries_total", "Entries in the settled journal.", float64(totals.Entries))
	s.counter("force_posts_total", "Debits that were paid provisionally, though the rule declined them.", float64(totals.ForcePosts))
	s.counter("reversals_total", "Debits that were refused provisionally, though the rule approved them.", float64(totals.Reversals))
	s.counter("late_entries_total", "Entries that were folded in a later epoch than their stamps'.", float64(totals.Late))
	s.gauge("accounts", "Settled accounts.", float64(totals.Accounts))
	s.gauge("overdrawn_accounts", "Accounts below zero.", float64(totals.Overdrawn))
	s.gauge("overdrawn_cents", "What the accounts below zero owe.", float64(totals.OverdrawnCents))
	s.gauge("fees_cents", "Overdraft fees drawn and not undone.", float64(totals.Fees))
}

func (s scrape) theorem(cal atm.CAL) {
	s.gauge("cal_unavailability_seconds", "The longest wait for an answer in the last 5 s.", seconds(cal.Unavailability))
	s.gauge("cal_predicted_seconds", "The unavailability that the theorem predicts.", seconds(cal.Predicted))
	s.gauge("cal_offset_seconds", "The largest processing offset in the last 5 s.", seconds(cal.Offset))
	s.gauge("cal_round_trip_seconds", "With quorum on, the longest round trip to the nearest majority in the last 5 s.", seconds(cal.RoundTrip))
	for name, peer := range cal.Peers {
		of := s.with("peer", name)
		of.gauge("cal_latency_seconds", "The largest apparent latency from the peer in the last 5 s.", seconds(peer.Latency))
		of.gauge("cal_inconsistency_seconds", "The largest inconsistency with the peer in the last 5 s.", seconds(peer.Inconsistency))
		of.gauge("cal_peer_silent", "1 if the peer is silent, so that its measures are growing bounds.", truth(peer.Silent))
	}
}

// collector describes nothing in advance, since its labels depend on the state.
type collector func(scrape)

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) { c(scrape{out: out}) }

// scrape sends metrics that share some labels.
type scrape struct {
	out            chan<- prometheus.Metric
	labels, values []string
}

func (s scrape) with(label, value string) scrape {
	return scrape{s.out, append(slices.Clip(s.labels), label), append(slices.Clip(s.values), value)}
}

func (s scrape) gauge(name, help string, value float64) {
	s.send(name, help, prometheus.GaugeValue, value)
}

func (s scrape) counter(name, help string, value float64) {
	s.send(name, help, prometheus.CounterValue, value)
}

func (s scrape) send(name, help string, kind prometheus.ValueType, value float64) {
	s.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("calbank_"+name, help, s.labels, nil), kind, value, s.values...)
}

func seconds(ms config.Millis) float64 { return float64(ms) / 1000 }

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
