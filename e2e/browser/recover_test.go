package browser

import (
	"testing"

	"calbank/e2e/internal/harness"
)

func TestThePanelOffersRecoveryOnceNoMajorityIsLeft(t *testing.T) {
	o := startPanel(t)
	o.console.expect(connectionErrors...)
	o.view("books")
	harness.Check(t, o.demo.Panel.Destroy(t.Context(), "atm-1"))
	o.seeText("#summary", "atm-1")
	o.gone("#recovery")
	harness.Check(t, o.demo.Panel.Destroy(t.Context(), "atm-2"))
	o.seeText("#recovery", "Recover from atm-3")
	o.inspect("no-majority")
	o.click("#recovery button")
	o.seeText("#notice", "The bank goes on from atm-3")
	o.seeText("#summary", "Books agree")
	wantSettled(t, o.demo, "1001", 100_00)
}
