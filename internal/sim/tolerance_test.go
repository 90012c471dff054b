package sim

import (
	"testing"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
)

// More entries wait out this tolerance than a catch-up may hold unfolded.
func TestALongToleranceUnderLoadHoldsBackNoCopy(t *testing.T) {
	const tolerance, every, each = 5 * time.Second, 50 * ms, 150
	settings := config.DefaultSettings()
	settings.Quorum, settings.Tolerance = true, config.InMillis(tolerance)
	w := newWorld(1, 3, settings)
	w.converge()
	busy := w.sites[0]
	for range 2 * tolerance / every {
		for range each {
			_, _, err := busy.process.core.Submit(atm.Request{Kind: bank.Deposit, Account: "1002", Amount: 1})
			check(t, err)
		}
		w.net.Wake(0)
		w.pass(every)
		stamped, copied := len(busy.disk.Streams[busy.origin()]), len(w.sites[1].disk.Streams[busy.origin()])
		if w.err != nil || copied < stamped || w.epoch().Number > 0 {
			t.Fatalf("a peer has %d of %d entries, in %+v: %v", copied, stamped, w.epoch(), w.err)
		}
	}
}
