package e2e

import (
	"net/http"
	"syscall"
	"testing"
	"time"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// drainLimit is the promised time from SIGTERM to the exit.
const drainLimit = 5 * time.Second

// openSocket is the worst kind of browser: it opens a page's WebSocket, then never reads or answers.
func openSocket(t *testing.T, caller *client.Client) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, caller.URL()+"/ui/live", nil)
	harness.Check(t, err)
	request.Header = http.Header{
		"Authorization": {"Bearer " + caller.Token()}, "Connection": {"Upgrade"}, "Upgrade": {"websocket"},
		"Sec-Websocket-Version": {"13"}, "Sec-Websocket-Key": {"c2l4dGVlbiBieXRlcyBvaw=="},
	}
	response, err := http.DefaultClient.Do(request)
	harness.Check(t, err)
	t.Cleanup(func() { response.Body.Close() })
	if response.StatusCode != http.StatusSwitchingProtocols {
		t.Fatalf("%s answered %s", request.URL, response.Status)
	}
}

func expectDrain(t *testing.T, p *harness.Process) {
	t.Helper()
	began := time.Now()
	p.Stop()
	if took := time.Since(began); took > drainLimit {
		t.Errorf("the exit took %v", took)
	}
}

// leaveWaiting starts a withdrawal that waits as long as it may, and returns a way to get its receipt.
func leaveWaiting(t *testing.T, b *harness.Bank, atm string) func() api.Receipt {
	t.Helper()
	customer := b.SignIn(atm, "1001")
	openSocket(t, customer.API)
	var receipt api.Receipt
	ended := make(chan error, 1)
	go func() {
		var err error
		receipt, err = customer.API.Withdraw(t.Context(), 10*dollar, client.Wait(time.Minute))
		ended <- err
	}()
	awaitWaiting(t, b, atm)
	return func() api.Receipt {
		t.Helper()
		harness.Check(t, <-ended)
		return receipt
	}
}

func TestEachProcessDrainsInAPartition(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 2)
	h.CutOff("atm-2")
	openSocket(t, h.Panel)
	answer := leaveWaiting(t, &h.Bank, "atm-2")
	for _, name := range []string{"atm-2", "panel", "rti", "atm-1"} {
		expectDrain(t, h.Processes[name])
	}
	receipt := answer()
	expect(t, receipt, "pending")

	for name := range h.Plan.Places {
		h.Start(name)
	}
	expect(t, h.SignIn("atm-2", "1001").Receipt(receipt), "approved final $90.00")
}

func TestTheDemoDrainsInAPartition(t *testing.T) {
	t.Parallel()
	d := harness.StartDemo(t)
	d.CutOff("atm-3")
	openSocket(t, d.Panel)
	answer := leaveWaiting(t, &d.Bank, "atm-3")
	expectDrain(t, d.Process)
	receipt := answer()
	expect(t, receipt, "pending")

	d = harness.StartDemoIn(t, d.Dir)
	expect(t, d.SignIn("atm-3", "1001").Receipt(receipt), "approved final $90.00")
}

// A stopped process is a fault that the bank did not inject: its sockets stay open and say nothing.
func TestAFrozenATMIsAPartition(t *testing.T) {
	t.Parallel()
	h := harness.StartHosted(t, 3)
	customer, frozen := h.SignIn("atm-1", "1001"), h.Processes["atm-3"]
	frozen.Signal(syscall.SIGSTOP)
	h.Processes["atm-1"].AwaitOutput("the peer is silent")
	receipt := customer.Withdraw(10*dollar, briefly)
	expect(t, receipt, "pending")
	_, err := h.Panel.PatchSettings(t.Context(), api.SettingsPatch{Mode: new(config.AvailabilityFirst)})
	harness.Check(t, err)
	expect(t, customer.Receipt(receipt), "approved provisional $90.00")
	expectDrain(t, h.Processes["atm-2"])

	h.Start("atm-2")
	frozen.Signal(syscall.SIGCONT)
	receipt = customer.Settled(receipt)
	expect(t, receipt, "approved provisional $90.00 confirmed")
	harness.Check(t, h.Converge().Audit(receipt))
}
