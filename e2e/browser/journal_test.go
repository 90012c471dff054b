package browser

import (
	"testing"
	"time"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api/client"
)

func TestPlacesAndTheJournal(t *testing.T) {
	o := startPanel(t)
	o.view("machines")
	o.choosePlaces()
	o.followTheJournal()
}

func (o operator) choosePlaces() {
	o.option("#world select", "north")
	o.wantFaults("three continents", func(s fault.Spec) bool { return s.Between("rti", "atm-3").Latency == 76*time.Millisecond })
	o.seeText(`.node[data-a="atm-2"]`, "London")
	o.inspect("world")
	o.selectNode("atm-3")
	o.option("#place-atm-3", "Frankfurt")
	o.wantFaults("atm-3 moved", func(s fault.Spec) bool { return s.Between("atm-2", "atm-3").Latency == 7500*time.Microsecond })
	o.seeText(`.node[data-a="atm-3"]`, "Frankfurt")
	o.inspect("place")
	o.click(`#inspector [aria-label="Close"]`)
}

func (o operator) followTheJournal() {
	o.demo.SetMode(config.AvailabilityFirst)
	here, there := o.demo.SignIn("atm-1", "1001"), o.demo.SignIn("atm-3", "1001")
	o.demo.SignIn("atm-2", "1002").Deposit(5_00)
	o.demo.CutOff("atm-3")
	here.Withdraw(80_00, client.Key("rent"))
	there.Withdraw(80_00, client.Key("rent"))
	there.Withdraw(20_00)
	here.Withdraw(15_00)
	o.view("journal")
	o.seeText("#journals", "atm-3 Withdraw $20.00 from 1001 advice f lacks it lacks it knows it")
	o.inspect("journal-split")

	o.click(`nav [href="#machines"]`)
	o.click(`[data-do="heal"]`)
	o.view("journal")
	o.seeText("#journals", "moves nothing")
	o.seeText("#journals", "force-posted fee $30.00 −$45.00 settled settled settled")
	o.click(`#journals tr:last-child [data-do="mark"]`)
	o.until(`document.querySelectorAll("#journals .marked").length === 2`)
	o.inspect("journal-healed")

	o.click(`[data-do="one-account"][value="true"]`)
	o.option("#journal-account", "1002")
	o.seeText("#journals tbody tr:nth-child(2)", "Deposit $5.00 to 1002")
	o.click(`[data-do="one-account"][value="false"]`)
	o.click(`[data-do="earlier"]`)
	o.click(`[data-do="earlier"]`)
	o.seeText("#summary", "atm-3 cut off")
	o.until(`!document.querySelector("#journals").textContent.includes("force-posted")`)

	o.view("books")
	o.click(`[data-do="audit"]`)
	o.seeText("#overdrafts", "Account 1001 fell to −$45.00, past its limit of $0.00. A force post: atm-1 paid $15.00")
	o.click("#export summary")
	o.inspect("overdrafts")
	file := eval[string](o.tab, `fetch(document.querySelector("#export a").href).then(r => r.text()).then(t => t.slice(0, 15))`)
	if file != "SQLite format 3" {
		o.t.Errorf("the export begins with %q", file)
	}
}
