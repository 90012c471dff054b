package e2e

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"calbank/bank"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/drive"
)

var patiently = client.Wait(harness.Patience)

// awaitMembers waits until the named ATMs, and no others, are active members, and all know it.
func awaitMembers(t *testing.T, b *harness.Bank, names ...string) {
	t.Helper()
	b.ATMs = names
	harness.Await(t, fmt.Sprint("the members are ", names), func() error {
		cluster := b.Cluster()
		for _, name := range names {
			node := cluster.Node(name)
			if e := node.Epoch; e == nil || node.NotReady != "" || len(e.Members) != len(names) || len(e.Active) != len(names) {
				return fmt.Errorf("%+v, in the epoch %+v", node, e)
			}
		}
		return nil
	})
}

func startDemoWithQuorum(t *testing.T, flags ...string) *harness.Demo {
	t.Helper()
	d := harness.StartDemo(t, flags...)
	d.Configure(api.SettingsPatch{Quorum: new(true)})
	awaitMembers(t, &d.Bank, d.ATMs...)
	return d
}

// depositors pay cents into card 1003, one at each ATM. Each repeats a deposit under its key, at its own
// ATM, until it has a final answer.
type depositors struct {
	stop    context.CancelFunc
	running sync.WaitGroup

	mu       sync.Mutex
	receipts []api.Receipt
}

func startDepositors(t *testing.T, b *harness.Bank, atms ...string) *depositors {
	working, stop := context.WithCancel(t.Context())
	d := &depositors{stop: stop}
	t.Cleanup(d.running.Wait)
	for _, atm := range atms {
		url := b.URL(atm)
		d.running.Go(func() {
			for n := 0; working.Err() == nil; n++ {
				d.deposit(t.Context(), url, fmt.Sprint(atm, " ", n))
			}
		})
	}
	return d
}

func (d *depositors) deposit(ctx context.Context, url, key string) {
	for drive.Sleep(ctx, 20*time.Millisecond) == nil {
		customer, err := client.New(url, "").Login(ctx, "1003", harness.PINs["1003"])
		if err != nil {
			continue
		}
		if receipt, err := customer.Deposit(ctx, 1, client.Key(key)); err == nil && receipt.Final {
			d.mu.Lock()
			defer d.mu.Unlock()
			d.receipts = append(d.receipts, receipt)
			return
		}
	}
}

func (d *depositors) count() int {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.receipts)
}

func (d *depositors) awaitMore(t *testing.T) {
	t.Helper()
	want := d.count() + 10
	harness.Await(t, "more deposits are final", func() error {
		if got := d.count(); got < want {
			return fmt.Errorf("%d of %d", got, want)
		}
		return nil
	})
}

// audit requires that every final answer stands, and that no repeat has paid twice.
func (d *depositors) audit(t *testing.T, b *harness.Bank, others ...api.Receipt) {
	t.Helper()
	d.stop()
	d.running.Wait()
	books := b.Converge()
	harness.Check(t, books.Audit(append(others, d.receipts...)...))
	if got := books.Account("1003").Balance; got != bank.Cents(len(d.receipts)) {
		t.Errorf("%d deposits of a cent were final, and the account has %v", len(d.receipts), got)
	}
}

func TestEveryDiskIsDestroyedInTurn(t *testing.T) {
	for atms, rounds := range map[string][][]string{
		"3": {{"atm-1"}, {"atm-2"}, {"atm-3"}},
		"5": {{"atm-1", "atm-2"}, {"atm-3", "atm-4"}, {"atm-5", "atm-1"}},
	} {
		t.Run(atms+" ATMs", func(t *testing.T) {
			d := startDemoWithQuorum(t, "--atms", atms)
			load := startDepositors(t, &d.Bank, d.ATMs...)
			for _, lost := range rounds {
				load.awaitMore(t)
				for _, name := range lost {
					harness.Check(t, d.Panel.Destroy(t.Context(), name))
					if _, err := os.Stat(filepath.Join(d.Dir, "atms", name)); err == nil {
						t.Fatalf("%s still has its folder", name)
					}
				}
				load.awaitMore(t)
				d.Start(lost...)
				awaitMembers(t, &d.Bank, d.ATMs...)
			}
			load.audit(t, &d.Bank)
		})
	}
}

func expectConflict(t *testing.T, cause string) func(api.MemberChange, error) {
	return func(_ api.MemberChange, err error) {
		t.Helper()
		if api.StatusOf(err) != http.StatusConflict || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want a 409 about %q", err, cause)
		}
	}
}

func expectDone(t *testing.T, members ...string) func(api.MemberChange, error) {
	return func(change api.MemberChange, err error) {
		t.Helper()
		if err != nil || !change.Done || !slices.Equal(change.Members, members) {
			t.Fatalf("got %+v, %v; want the members %v", change, err, members)
		}
	}
}

func TestTheDemosMembersComeAndGo(t *testing.T) {
	t.Parallel()
	d, ctx := harness.StartDemo(t), t.Context()
	for _, name := range []string{"atm-2", "rti", "panel"} {
		expectConflict(t, "taken")(d.Panel.AddMember(ctx, api.NewMember{Name: name}))
	}
	_, err := d.Panel.AddMember(ctx, api.NewMember{Name: "../x"})
	expectStatus(t, err, http.StatusBadRequest)
	_, err = d.Panel.RemoveMember(ctx, "atm-9")
	expectStatus(t, err, http.StatusNotFound)

	// A newcomer that is cut off holds up other changes until it is called off.
	load := startDepositors(t, &d.Bank, "atm-2", "atm-3")
	d.SetFaults(drive.Partition("atm-1", "atm-2", "atm-3", "rti"))
	if change, err := d.Panel.AddMember(ctx, api.NewMember{Name: "late"}, briefly); err != nil || change.Done ||
		change.Waiting == "" {
		t.Fatalf("got %+v, %v", change, err)
	}
	expectConflict(t, "under way")(d.Panel.RemoveMember(ctx, "atm-1"))
	expectDone(t, "atm-1", "atm-2", "atm-3")(d.Panel.RemoveMember(ctx, "late", patiently))
	d.SetFaults(fault.Spec{Nodes: []fault.Node{{Name: "atm-1", SlowMS: 1}}})

	expectDone(t, "atm-1", "atm-2", "atm-3", "west")(d.Panel.AddMember(ctx, api.NewMember{Name: " West "}, patiently))
	d.Bank.Bank = drive.Attach(d.Info())
	atWest, atFirst := d.SignIn("west", "1001").Withdraw(10*dollar), d.SignIn("atm-1", "1001").Withdraw(10*dollar)
	expect(t, atFirst, "approved final $80.00")
	expectDone(t, "atm-2", "atm-3", "west")(d.Panel.RemoveMember(ctx, "atm-1", patiently))
	d.Bank.Bank = drive.Attach(d.Info())
	if faults, err := d.Panel.Faults(ctx); err != nil || len(faults.Nodes) > 0 || len(d.ATMs) != 3 ||
		len(d.Cluster().Nodes) != 4 {
		t.Errorf("atm-1 has left the faults %+v, %v, the demo's ATMs %v and the panel's %+v", faults, err, d.ATMs,
			d.Cluster().Nodes)
	}
	load.awaitMore(t)
	load.audit(t, &d.Bank, atWest, atFirst)

	// The roster outlasts the demo, whatever its flags say.
	d.Process.Stop()
	d = harness.StartDemoIn(t, d.Dir, "--atms", "2")
	awaitMembers(t, &d.Bank, "atm-2", "atm-3", "west")
	d.Kill("atm-3")
	expectConflict(t, "majority")(d.Panel.RemoveMember(ctx, "atm-2"))
	expectDone(t, "atm-2", "west")(d.Panel.RemoveMember(ctx, "atm-3", patiently))
	expectConflict(t, "2")(d.Panel.RemoveMember(ctx, "west"))
	expectDone(t, "atm-2", "west", "atm-1")(d.Panel.AddMember(ctx, api.NewMember{Name: "atm-1"}, patiently))
	d.Bank.Bank = drive.Attach(d.Info())
	expect(t, d.SignIn("atm-1", "1001").Balance(), "approved final $80.00")
}

func TestTheDemoResumesFromTheMiddleOfAChangeAndStartsOver(t *testing.T) {
	t.Parallel()
	d, ctx := startWithQuorum(t), t.Context()
	d.SetFaults(drive.Partition("atm-1", "atm-2", "atm-3", "rti"))
	_, err := d.Panel.AddMember(ctx, api.NewMember{Name: "late"}, briefly)
	harness.Check(t, err)
	harness.Await(t, "the bank has accepted the change", func() error {
		if e := d.Cluster().Node("atm-1").Epoch; e == nil || len(e.Invited) == 0 {
			return fmt.Errorf("the epoch is %+v", e)
		}
		return nil
	})
	d.Process.Kill()

	d = harness.StartDemoIn(t, d.Dir)
	awaitMembers(t, &d.Bank, "atm-1", "atm-2", "atm-3", "late")
	expectDone(t, "atm-2", "atm-3", "late")(d.Panel.RemoveMember(ctx, "atm-1", patiently))
	harness.Check(t, d.Panel.Reset(ctx))
	if epoch := d.Cluster().Node("atm-2").Epoch; epoch.Number != 0 || epoch.Quorum {
		t.Errorf("the new bank is in the epoch %+v", epoch)
	}

	// With quorum off too, a lost folder comes back by itself.
	expect(t, d.SignIn("atm-2", "1001").Withdraw(10*dollar), "approved final $90.00")
	d.ATMs = []string{"atm-2", "atm-3", "late"}
	d.Converge()
	harness.Check(t, d.Panel.Destroy(ctx, "atm-2"))
	d.Start("atm-2")
	d.AwaitReady(d.ATMs...)
	expect(t, d.SignIn("atm-2", "1001").Balance(), "approved final $90.00")

	// The command that began it still resumes it.
	d.Process.Kill()
	if atms := drive.Attach(harness.StartDemoIn(t, d.Dir, "--atms", "3").Info()).ATMs; !slices.Equal(atms, d.ATMs) {
		t.Errorf("the demo has %v", atms)
	}
}

// followManual runs the manual's curl command that has these words, with a newcomer's real addresses.
func followManual(t *testing.T, h *harness.Hosted, words string, newcomer harness.Place) string {
	t.Helper()
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip("skipping: no curl on the PATH")
	}
	manual, err := os.ReadFile("../docs/operations.md")
	harness.Check(t, err)
	block := regexp.MustCompile("curl [^`]*" + words + "[^`]*").FindString(string(manual))
	dir := t.TempDir()
	harness.Check(t, os.Mkdir(filepath.Join(dir, "secrets"), 0o700))
	harness.Check(t, os.WriteFile(filepath.Join(dir, "secrets", "operator.token"), []byte(h.Plan.OperatorToken+"\n"), 0o600))
	step := exec.Command("sh", "-ec", strings.NewReplacer("west.example:7404", newcomer.Link, "https://west.example:8085",
		"http://"+newcomer.HTTP).Replace(block))
	step.Dir, step.Env = dir, []string{"PATH=" + os.Getenv("PATH"), "PANEL=" + h.Panel.URL()}
	out, err := step.Output()
	harness.Check(t, err)
	return string(out)
}

func TestAnATMJoinsFromAnotherHostAsTheManualSays(t *testing.T) {
	t.Parallel()
	h, ctx := harness.StartHosted(t, 3), t.Context()
	expectStatus(t, h.Panel.Destroy(ctx, "atm-1"), http.StatusNotImplemented)
	_, err := h.Panel.AddMember(ctx, api.NewMember{Name: "atm-4"})
	expectStatus(t, err, http.StatusBadRequest)

	// Only the newcomer's file lists it.
	copied, place := h.Plan.Clone(), harness.NewPlace(t)
	copied.ATMs, copied.Places["atm-4"], h.URLs["atm-4"] = append(copied.ATMs, "atm-4"), place, "http://"+place.HTTP
	expectConflict(t, "answers as")(h.Panel.AddMember(ctx, api.NewMember{Name: "atm-4", Link: place.Link, URL: h.URL("atm-2")}))
	newcomer := copied.Run(t, "atm-4")
	if out := followManual(t, h, `"link"`, place); !strings.Contains(out, `"done":true`) {
		t.Fatalf("the panel says %s", out)
	}
	receipt := h.SignIn("atm-4", "1001").Withdraw(10 * dollar)
	expect(t, receipt, "approved final $90.00")

	// Processes whose files have never heard of it find it in the roster.
	for _, name := range []string{"panel", "atm-1"} {
		h.Processes[name].Stop()
		h.Start(name)
	}
	awaitMembers(t, &h.Bank, "atm-1", "atm-2", "atm-3", "atm-4")

	if out := followManual(t, h, "DELETE", place); !strings.Contains(out, `"done":true`) {
		t.Fatalf("the panel says %s", out)
	}
	if status := newcomer.Wait(); status != 0 {
		t.Errorf("the removed ATM exited with status %d", status)
	}
	awaitMembers(t, &h.Bank, "atm-1", "atm-2", "atm-3")
	harness.Check(t, h.Converge().Audit(receipt))
}
