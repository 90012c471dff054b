package browser

import (
	"testing"

	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/drive"
)

// TestPanelMembers adds, destroys, replaces and removes an ATM from the map.
func TestPanelMembers(t *testing.T) {
	const newcomer = `.node[data-a="atm-4"]`
	o := startPanel(t)
	o.console.expect("502 (Bad Gateway)") // from the proxy, for the page of the ATM that is gone
	o.demo.Configure(api.SettingsPatch{Quorum: new(true), SuspectAfter: new(config.Millis(3000))})
	o.view("machines")
	// The controls move while the page says that the majority is coming on.
	o.seeText("#map", "atm-1 $100.00 active atm-2 $100.00 active atm-3 $100.00 active")
	o.seeText(".mode-note", "An ATM waits for")
	o.demo.SetFaults(drive.Latency(250)) // so that catching up lasts for several frames
	// A rise in latency is at first a silence, in which an ATM refuses a change of members.
	for _, atm := range o.demo.ATMs {
		o.demo.SignIn(atm, "1001").Balance()
	}
	o.seeText("#map", "250 ms")
	o.click(`[data-do="add"]`)
	o.see(newcomer + " .progress")
	o.saveScreenshot("panel-catching-up")
	o.set("all-latency", "0")
	o.seeText(newcomer, "active")
	o.gone(".map .progress")

	o.selectNode("atm-4")
	o.gone(`[data-do="destroy"]`)
	o.click("#destroy-atm-4 summary")
	o.seeText("#destroy-atm-4", "cannot be undone")
	o.inspect("destroy")
	o.seeText(newcomer, "active")
	o.click(`[data-do="destroy"]`)
	o.seeText(newcomer, "down")
	o.gone(`[data-do="destroy"]`)
	o.click(`[data-do="start"]`)
	o.seeText(newcomer, "$100.00 active")

	o.click("#remove-atm-4 summary")
	o.click(`[data-do="remove"]`)
	o.gone(newcomer)
	o.seeText("#summary", "Books agree")
}
