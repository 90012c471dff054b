package tab

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/experiment/library"
	"calbank/internal/panel"
	"calbank/internal/panel/scenario"
	"calbank/internal/panel/timeline"
	"calbank/internal/panel/verb"
)

// student is a tab's user, who reaches it as its pages do.
type student struct {
	*testing.T
	tab   *Tab
	panel *client.Client
}

// inTab runs a test in a bubble, whose clock moves only while every goroutine waits, as the worker's does.
func inTab(t *testing.T, test func(student)) { inTabOf(t, 3, test) }

func inTabOf(t *testing.T, atms int, test func(student)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		tab, err := New(Options{
			Seed: 1, ATMs: atms, RTIs: 1, Log: slog.New(slog.NewTextHandler(failure{t}, &slog.HandlerOptions{Level: slog.LevelError})),
			PassTime: func(d time.Duration) {
				time.Sleep(d)
				synctest.Wait()
			},
		})
		must(t, err)
		defer tab.Close()
		s := student{T: t, tab: tab}
		s.panel = s.client("")
		test(s)
	})
}

// failure fails a test with whatever is written to it.
type failure struct{ *testing.T }

func (f failure) Write(line []byte) (int, error) {
	f.Errorf("logged: %s", line)
	return len(line), nil
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (s student) RoundTrip(r *http.Request) (*http.Response, error) { return s.tab.Do(r) }

func (s student) client(path string) *client.Client {
	return client.New("http://panel"+path, "").Using(&http.Client{Transport: s})
}

// until lets time pass until a condition holds.
func (s student) until(what string, holds func() bool) {
	s.Helper()
	for end := time.Now().Add(2 * time.Minute); !holds(); s.tab.Run(5 * slice) {
		if time.Now().After(end) {
			s.Fatalf("still waiting for %s", what)
		}
	}
}

// do lets time pass until a call has returned.
func (s student) do(call func() error) {
	s.Helper()
	result := make(chan error, 1)
	go func() { result <- call() }()
	s.until("a call", func() bool { return len(result) > 0 })
	must(s, <-result)
}

func ask[T any](s student, call func() (T, error)) (answer T) {
	s.Helper()
	s.do(func() (err error) {
		answer, err = call()
		return err
	})
	return answer
}

func (s student) customerAt(atm string) *client.Client {
	s.Helper()
	return ask(s, func() (*client.Client, error) { return s.client("/atms/"+atm).Login(s.Context(), "1001", "1111") })
}

func (s student) balanceAt(customer *client.Client) api.Receipt {
	s.Helper()
	return ask(s, func() (api.Receipt, error) { return customer.Balance(s.Context()) })
}

func (s student) withdrawAt(customer *client.Client) api.Receipt {
	s.Helper()
	return ask(s, func() (api.Receipt, error) { return customer.Withdraw(s.Context(), 20_00) })
}

func (s student) command(c panel.Command) {
	s.Helper()
	ask(s, func() (panel.Reply, error) { return s.tab.panel.Live().Do(s.Context(), c) })
}

func (s student) slowLinks() {
	s.Helper()
	spec := fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: 100}}}
	ask(s, func() (api.FaultsChange, error) { return s.panel.SetFaults(s.Context(), spec) })
	s.tab.Run(time.Second)
}

func (s student) awaitReady(atm string) {
	s.Helper()
	s.until(atm+" to be ready", func() bool { return s.client("/atms/"+atm).Ready(s.Context()) == nil })
}

func wantBalance(t testing.TB, r api.Receipt, cents int64) {
	t.Helper()
	if !r.Final || int64(r.Balance) != cents {
		t.Fatalf("got %+v, want a final balance of %d cents", r, cents)
	}
}

func TestAWithdrawalWaitsForTheSimulatedNetwork(t *testing.T) {
	inTab(t, func(s student) {
		s.slowLinks()
		customer := s.customerAt("atm-1")
		receipt := s.withdrawAt(customer)
		wantBalance(s, receipt, 80_00)
		if receipt.Waited < 200 || receipt.Waited > 220 {
			s.Errorf("waited %v ms, want two links of 100 ms", receipt.Waited)
		}
		statement := ask(s, func() (api.Statement, error) { return customer.Statement(s.Context(), "", 0) })
		if len(statement.Entries) != 2 {
			s.Errorf("the statement is %+v, want the opening and the withdrawal", statement)
		}
	})
}

func TestAKilledATMKeepsItsCustomersAndADestroyedOneCatchesUp(t *testing.T) {
	inTab(t, func(s student) {
		customer := s.customerAt("atm-2")
		s.withdrawAt(customer)
		s.do(func() error { return s.panel.Kill(s.Context(), "atm-2") })
		if _, err := customer.Balance(s.Context()); err == nil {
			s.Fatal("a dead ATM has answered")
		}
		s.do(func() error { return s.panel.Start(s.Context(), "atm-2") })
		wantBalance(s, s.balanceAt(customer), 80_00)

		s.do(func() error { return s.panel.Destroy(s.Context(), "atm-2") })
		s.do(func() error { return s.panel.Start(s.Context(), "atm-2") })
		s.awaitReady("atm-2")
		if _, err := customer.Balance(s.Context()); api.StatusOf(err) != http.StatusUnauthorized {
			s.Fatalf("a token has outlived its ATM's disk: %v", err)
		}
		wantBalance(s, s.balanceAt(s.customerAt("atm-2")), 80_00)
	})
}

func TestMembersComeAndGoAndTheBankStartsOver(t *testing.T) {
	inTab(t, func(s student) {
		s.withdrawAt(s.customerAt("atm-1"))
		s.command(panel.Command{Do: verb.Majority, Value: "true"})
		s.tab.Run(3 * time.Second)
		ask(s, func() (api.MemberChange, error) { return s.panel.AddMember(s.Context(), api.NewMember{Name: "london"}) })
		s.awaitReady("london")
		ask(s, func() (api.MemberChange, error) { return s.panel.RemoveMember(s.Context(), "atm-2") })
		wantBalance(s, s.balanceAt(s.customerAt("london")), 80_00)

		s.do(func() error { return s.panel.Reset(s.Context()) })
		wantBalance(s, s.balanceAt(s.customerAt("atm-2")), 100_00)
		s.tab.Run(time.Second)
		if got := timeline.Names(s.tab.panel.Live().Now("").ATMs, nil); strings.Join(got, " ") != "atm-1 atm-2 atm-3" {
			s.Errorf("the new bank's ATMs are %v", got)
		}
	})
}

func TestEveryScenarioComesOutAsItSays(t *testing.T) {
	for _, e := range library.BuiltIn() {
		for _, atms := range []int{2, 3, 5} {
			if e.Shelf != library.Scenarios && e.Shelf != library.Tour || e.StatesATMs() && atms < e.ATMs {
				continue
			}
			t.Run(fmt.Sprint(e.ID, " with ", atms), func(t *testing.T) {
				inTabOf(t, atms, func(s student) {
					run := s.play(e.ID)
					if c := run.Conclusion; c == nil || c.Surprising() || c.Answer != e.RightChoice() {
						s.Errorf("the conclusion is %+v: %+v", c, run)
					}
				})
			})
		}
	}
}

func TestAScenarioOwnsUpToASurprise(t *testing.T) {
	inTab(t, func(s student) {
		entry, err := library.Parse("wrong.yaml", []byte(`{question: q, choices: [a, b], right: A, headline: As I said, expect: {declined: 1},
			steps: [requests: [{atm: atm-1, account: 1001, kind: balance}]]}`))
		must(s.T, errors.Join(err, s.tab.panel.Live().AddExperiment(entry)))
		c := s.play(entry.ID).Conclusion
		if c == nil || !c.Surprising() || c.Answer != scenario.Unforeseen || !strings.Contains(c.Why, "declined is 0, and not 1") {
			s.Errorf("the conclusion is %+v", c)
		}
	})
}

// play runs a scenario to its end.
func (s student) play(id string) (run scenario.Run) {
	live := s.tab.panel.Live()
	s.command(panel.Command{Do: verb.Predict, A: id})
	s.until("the scenario's end", func() bool {
		live.Cluster.View() // as an open page does
		run = live.Recording().Runs[0]
		s.command(panel.Command{Do: verb.Finish, Value: strconv.Itoa(len(run.Steps))})
		return !run.Running()
	})
	return run
}

func TestStepsShowEachMessageInTurn(t *testing.T) {
	inTab(t, func(s student) {
		s.slowLinks()
		customer := s.customerAt("atm-1")
		go customer.Withdraw(s.Context(), 20_00) //nolint:errcheck // its answer is the last step
		synctest.Wait()
		var told []string
		for answered := false; !answered || len(told) < 3; {
			m := s.tab.Step(func(m *timeline.Message) bool { return !m.IsPromise() })
			if m == nil {
				s.Fatalf("the steps end after %q", told)
			}
			if lag := time.Since(m.Received()); lag > lookBack {
				s.Errorf("the clock has run %v past %q", lag, m.Describe())
			}
			if s.tab.panel.Live().Recording().Timeline.Find(m.Name(), m.Received()) == nil {
				s.Errorf("the page could not pick %q", m.Describe())
			}
			told, answered = append(told, m.Describe()), answered || m.IsAnswer()
		}
		all := strings.Join(told, "\n")
		for _, once := range []string{"told atm-2 of a withdrawal", "told atm-3 of a withdrawal", "atm-1 approved a withdrawal"} {
			if strings.Count(all, once) != 1 {
				s.Errorf("want %q once in:\n%s", once, all)
			}
		}
	})
}

func TestASavedRecordingOpensOnItsOwnPage(t *testing.T) {
	inTab(t, func(s student) {
		s.withdrawAt(s.customerAt("atm-1"))
		s.tab.Run(time.Second)
		saved := ask(s, func() ([]byte, error) { return s.panel.Recording(s.Context()) })
		if err := s.tab.OpenRecording(strings.NewReader("title: not a recording")); err == nil {
			s.Error("any text opens as a recording")
		}
		must(s, s.tab.OpenRecording(bytes.NewReader(saved)))

		var mu sync.Mutex
		var page []byte
		socket := s.tab.Dial("http://"+ReplayHost+"/ui/live", func(text []byte) {
			mu.Lock()
			defer mu.Unlock()
			page = append(page, text...)
		})
		defer socket.Close()
		socket.Send([]byte(`{"do":"kill","a":"` + config.RTIName + `"}`))
		s.until("the page to say that it is a recording", func() bool {
			mu.Lock()
			defer mu.Unlock()
			return bytes.Contains(page, []byte("is a recording"))
		})
	})
}

func TestALostMajorityIsRecovered(t *testing.T) {
	inTab(t, func(s student) {
		cluster := s.tab.panel.Live().Cluster
		must(s, errors.Join(cluster.Destroy("atm-1"), cluster.Destroy("atm-2")))
		if survivors := cluster.Peek().Survivors; !slices.Equal(survivors, []string{"atm-3"}) {
			s.Fatalf("the panel offers %v", survivors)
		}
		recovered := make(chan error, 1)
		go func() { recovered <- s.panel.Recover(s.Context(), "atm-3") }()
		s.until("the recovery", func() bool { return len(recovered) > 0 })
		must(s, <-recovered)
		s.until("atm-1 to have the accounts", func() bool {
			first, _ := cluster.Peek().ATM("atm-1")
			return first.Up && first.Status.NotReady == "" && first.Status.Totals.Accounts == len(config.DemoAccounts())
		})
	})
}
