package health

import (
	"errors"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/reactors"
)

// surroundings are the time, a steady member, and a peer that has promised nothing.
type surroundings struct{ now time.Duration }

func (s *surroundings) Wall() reactors.Time                { return reactors.Time(s.now) }
func (s *surroundings) Elapsed() time.Duration             { return s.now }
func (s *surroundings) stamp() bank.Stamp                  { return bank.Stamp(s.now) }
func (*surroundings) Why() string                          { return "" }
func (*surroundings) WaitingFor(bank.Stamp, bool) []string { return []string{"peer"} }

func watch(mode config.Mode) (*Monitor, *surroundings, Facts) {
	s := &surroundings{time.Hour}
	m := NewMonitor("self", s, slog.New(slog.DiscardHandler))
	m.Advance(s.stamp(), s.stamp)
	return m, s, Facts{Settings: &config.Settings{Mode: mode, RefuseAfter: 5000}, Waits: s}
}

func TestAStallMakesAnATMUnreadyAndLaterRefuse(t *testing.T) {
	m, s, facts := watch(config.ConsistencyFirst)
	s.now += time.Second
	m.Advance(m.Progress()+1, s.stamp) // behind a peer's held clock
	if why, names := m.NotReady(facts); !strings.Contains(why, "stalled for 1s") || !slices.Equal(names, []string{"peer"}) || m.Refusal(facts) != "" {
		t.Errorf("after a second: %q, %q, and it refuses with %q", why, names, m.Refusal(facts))
	}
	if s.now += 4 * time.Second; !strings.HasSuffix(m.Refusal(facts), "waiting for peer") {
		t.Errorf("after five: %q", m.Refusal(facts))
	}
	m.Advance(s.stamp(), s.stamp)
	if why, _ := m.NotReady(facts); why != "" {
		t.Errorf("once it moves: %q", why)
	}
}

func TestWhatAvailabilityFirstRefusesFor(t *testing.T) {
	for name, c := range map[string]struct {
		change           func(*Facts)
		refusal, unready string
	}{
		"a stall":         {func(*Facts) {}, "", ""},
		"a dispute":       {func(f *Facts) { f.NoFinals = "two histories" }, "", "two histories"},
		"a failing disk":  {func(f *Facts) { f.DiskFailure = errors.New("full") }, "failing: full", "failing: full"},
		"getting in":      {func(f *Facts) { f.Closed = "it is new" }, "it is new", "it is new"},
		"a large backlog": {func(f *Facts) { f.Unsettled = maxUnsettled }, "unsettled", "unsettled"},
	} {
		m, s, facts := watch(config.AvailabilityFirst)
		s.now += time.Minute
		c.change(&facts)
		says := func(got, want string) bool { return strings.HasSuffix(got, want) && (got == "") == (want == "") }
		if why, _ := m.NotReady(facts); !says(m.Refusal(facts), c.refusal) || !says(why, c.unready) {
			t.Errorf("%s: it refuses with %q, and is not ready because %q", name, m.Refusal(facts), why)
		}
	}
}
