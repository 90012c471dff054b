package bench

import (
	"fmt"
	"strings"
	"time"

	"calbank/config"
	"calbank/internal/drive"
)

// Report is the outcome of a run whose audit passed.
type Report struct {
	Machine  string          `json:"machine"`
	Mode     config.Mode     `json:"mode"`
	Quorum   bool            `json:"quorum"`
	ATMs     int             `json:"atms"`
	Over     drive.Transport `json:"over"`
	Clients  int             `json:"clients"`
	Accounts int             `json:"accounts"`
	Latency  config.Millis   `json:"latency_ms"`

	Elapsed     config.Millis `json:"elapsed_ms"`
	Answers     int           `json:"answers"`
	Rate        float64       `json:"answers_per_second"`
	Provisional int64         `json:"provisional"`
	Declined    int64         `json:"declined"`
	Refused     int           `json:"refused"`

	P50 config.Millis `json:"wait_p50_ms"`
	P90 config.Millis `json:"wait_p90_ms"`
	P99 config.Millis `json:"wait_p99_ms"`
	Max config.Millis `json:"wait_max_ms"`

	// The processor time for one answer, where the system tells it.
	BankCPU      config.Millis `json:"bank_cpu_ms,omitzero"`
	GeneratorCPU config.Millis `json:"generator_cpu_ms,omitzero"`

	Audited int `json:"audited_entries"`
}

func newReport(o Options, result drive.Result, crowd *drive.Crowd, entries int) Report {
	wait := func(p float64) config.Millis { return config.InMillis(result.Percentile(p)) }
	return Report{
		Machine: drive.Machine(), Mode: o.Mode, Quorum: o.Quorum, ATMs: o.ATMs,
		Over: o.Over, Clients: o.Clients, Accounts: o.Accounts,
		Latency: config.InMillis(o.Latency), Elapsed: config.InMillis(result.Elapsed),
		Answers: len(result.Samples), Rate: result.Rate(),
		Provisional: crowd.Provisional.Load(), Declined: crowd.Declined.Load(), Refused: result.Refused,
		P50: wait(50), P90: wait(90), P99: wait(99), Max: wait(100),
		BankCPU: config.InMillis(result.ServerCPU), GeneratorCPU: config.InMillis(result.ClientCPU),
		Audited: entries,
	}
}

// String lays the report out for reading.
func (r Report) String() string {
	var text strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&text, "%-11s %s\n", label, fmt.Sprintf(format, args...))
	}
	line("machine", "%s", r.Machine)
	quorum := "off"
	if r.Quorum {
		quorum = "on"
	}
	line("bank", "%d ATMs, %s, quorum %s, %g ms on every link", r.ATMs, r.Mode, quorum, r.Latency)
	line("load", "clients %d, accounts %d, over %s, for %s", r.Clients, r.Accounts, r.Over, r.Elapsed.Duration().Round(time.Millisecond))
	line("throughput", "%.0f withdrawals a second", r.Rate)
	line("answers", "%d, of which %d provisional and %d declined; %d refusals", r.Answers, r.Provisional, r.Declined, r.Refused)
	line("wait", "p50 %.2f ms, p90 %.2f ms, p99 %.2f ms, max %.2f ms", r.P50, r.P90, r.P99, r.Max)
	if r.BankCPU > 0 {
		line("processor", "%.0f µs an answer in the bank, %.0f µs in the load generator", 1000*r.BankCPU, 1000*r.GeneratorCPU)
	}
	line("audit", "passed: every ATM has the same %d entries, and the balances match what clients were told", r.Audited)
	return text.String()
}
