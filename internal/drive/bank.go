// Package drive starts a bank of real processes, and acts as its operator and its customers, through
// the HTTP API alone. The lab, the benchmarks and the end-to-end tests all use it.
package drive

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

const (
	pollInterval = 10 * time.Millisecond
	// longestSettle bounds a wait for the bank to catch up.
	longestSettle = 2 * time.Minute
)

// Bank is a running bank, however it was started. It is for one goroutine, though its customers need not be.
type Bank struct {
	Panel *client.Client    // with the operator's token
	ATMs  []string          // their names, in the roster's order
	URLs  map[string]string // by name

	accounts []*Account
}

// Attach returns the bank that a demo's file describes.
func Attach(demo api.Demo) *Bank {
	b := &Bank{Panel: client.New(demo.Panel, demo.OperatorToken), URLs: map[string]string{}}
	for _, node := range demo.Nodes {
		if node.URL != "" {
			b.ATMs, b.URLs[node.Name] = append(b.ATMs, node.Name), node.URL
		}
	}
	return b
}

// Admin returns a client that sends the operator's token to an ATM.
func (b *Bank) Admin(name string) *client.Client { return client.New(b.URLs[name], b.Panel.Token()) }

// ErrUnreachable means that a change was made, but some nodes have yet to take it.
var ErrUnreachable = errors.New("the panel cannot reach")

// Configure changes settings, at every ATM.
func (b *Bank) Configure(ctx context.Context, patch api.SettingsPatch) error {
	change, err := b.Panel.PatchSettings(ctx, patch)
	return applied("settings", change.Unreachable, err)
}

// SetFaults replaces all faults, at every node.
func (b *Bank) SetFaults(ctx context.Context, spec fault.Spec) error {
	change, err := b.Panel.SetFaults(ctx, spec)
	return applied("faults", change.Unreachable, err)
}

func applied(what string, unreachable []string, err error) error {
	if err == nil && len(unreachable) > 0 {
		err = fmt.Errorf("%w %s", ErrUnreachable, strings.Join(unreachable, ", "))
	}
	if err != nil {
		return fmt.Errorf("setting the %s: %w", what, err)
	}
	return nil
}

// Latency returns the faults that delay every link by one amount, one way.
func Latency(latency config.Millis) fault.Spec {
	return fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: float64(latency)}}}
}

// Partition returns the faults that cut the named nodes off from the others.
func Partition(names ...string) fault.Spec { return fault.Spec{Partition: [][]string{names}} }

// Statuses returns what each ATM says of itself.
func (b *Bank) Statuses(ctx context.Context) ([]atm.Status, error) {
	var statuses []atm.Status
	for _, name := range b.ATMs {
		state, err := b.Admin(name).State(ctx)
		if err != nil {
			return nil, fmt.Errorf("asking %s for its state: %w", name, err)
		}
		statuses = append(statuses, *state.Status)
	}
	return statuses, nil
}

func (b *Bank) awaitReady(ctx context.Context, name string) error {
	return await(ctx, func() (string, error) {
		if err := b.Admin(name).Ready(ctx); err != nil {
			return fmt.Sprintf("%s is not ready: %v", name, err), nil
		}
		return "", nil
	})
}

// AwaitFrontier waits until every ATM has settled all that was stamped up to t.
func (b *Bank) AwaitFrontier(ctx context.Context, t time.Time) error {
	return b.awaitAll(ctx, func(s, _ atm.Status) bool { return s.Frontier >= bank.Stamp(t.UnixNano()) })
}

// AwaitSettled waits until every ATM has settled every entry. No customer may be active.
func (b *Bank) AwaitSettled(ctx context.Context) error {
	return b.awaitAll(ctx, func(s, first atm.Status) bool {
		return s.Unsettled == 0 && s.Waiting == 0 && s.Totals.Entries == first.Totals.Entries
	})
}

func (b *Bank) awaitAll(ctx context.Context, done func(s, first atm.Status) bool) error {
	return await(ctx, func() (string, error) {
		statuses, err := b.Statuses(ctx)
		for _, s := range statuses {
			if !done(s, statuses[0]) {
				return fmt.Sprintf("%s has settled %d entries, with %d to go, and is %.0f ms behind its clock",
					s.Name, s.Totals.Entries, s.Unsettled, s.Lag), nil
			}
		}
		return "", err
	})
}

// await polls until lacking returns "" or an error.
func await(ctx context.Context, lacking func() (string, error)) error {
	ctx, cancel := context.WithTimeoutCause(ctx, longestSettle, fmt.Errorf("gave up after %s", longestSettle))
	defer cancel()
	for {
		lack, err := lacking()
		if err != nil || lack == "" {
			return err
		}
		if err := Sleep(ctx, pollInterval); err != nil {
			return fmt.Errorf("%s: %w", lack, err)
		}
	}
}
