package browser

import (
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
)

// TestPanel plays one sitting. Its steps share a bank and a tab, and each leaves the network healed.
func TestPanel(t *testing.T) {
	o := startPanel(t)
	o.seeText("#summary", "Books agree")
	o.view("machines")
	o.inspect("calm")

	o.changeSettings()
	o.workLinks()
	o.workNodes()
	o.payTwiceAtTheMachines()
	o.askForTheMajorityInAPartition()
	o.keepTheBooks()
	o.startOver()
	o.signOutAndIn()
}

func (o operator) changeSettings() {
	// A word explains itself, and does nothing else.
	for term, meaning := range map[string]string{"majority": "More than half", "availability-first": "no longer than the maximum wait"} {
		o.click(`.modes [data-term="` + term + `"]`)
		o.seeText("#tip", meaning)
		o.press(kb.Escape)
	}
	o.set("tolerance", " 0,25 S")
	o.wantSettings("a tolerance typed in seconds", func(s config.Settings) bool {
		return s.Tolerance == 250 && !s.Quorum && s.Mode == config.ConsistencyFirst
	})
	o.seeText(".q-inconsistency", "250 ms allowed")
	o.view("inside")
	o.seeText("#graph", "after 250ms")
	o.inspect("inside")
	o.view("machines")
	o.set("tolerance", "soon")
	o.seeText("#notice", "Write the tolerance like 250 ms")
	o.click(`[data-do="dismiss"]`)
	o.gone("#notice .notice")
	o.until(`document.getElementById("slider-tolerance-text").value === "250 ms"`)

	// Updates leave a half-typed value, and the focus, where they are.
	o.click("#more summary")
	o.fill("#slider-stand-in-text", "no")
	o.demo.Configure(api.SettingsPatch{Tolerance: new(config.Millis(0)), StandInLimit: api.LimitOf(700_00)})
	o.until(`document.getElementById("slider-tolerance-text").value === "0 ms"`)
	o.press(" limit\r")
	o.wantSettings("no stand-in limit", func(s config.Settings) bool { return s.StandInLimit == nil })

	eval[any](o.tab, `document.querySelector("#slider-max-wait [type=range]").focus() ?? 0`)
	o.press(kb.ArrowRight)
	o.wantSettings("the slider's next stop", func(s config.Settings) bool { return s.MaxWait == 150 })
}

func (o operator) workLinks() {
	o.set("all-latency", "20")
	o.selectLink("atm-1", "atm-3")
	o.set("latency", "80")
	o.set("jitter", "5")
	o.set("link-tolerance-atm-1", "60")
	o.wantSettings("a tolerance on one link, one way", func(s config.Settings) bool {
		return s.ToleranceOn("atm-3", "atm-1") == 60 && s.ToleranceOn("atm-1", "atm-3") == 0
	})
	o.seeText("#map", "D 60 ms")
	o.set("link-tolerance-atm-1", "0")
	o.wantSettings("no rule left", func(s config.Settings) bool { return len(s.Tolerances.Rules()) == 0 })
	o.toggle(`[data-do="cut-one-way"][data-a="atm-3"]`, true)
	o.wantFaults("one link slower, and cut one way", func(s fault.Spec) bool {
		slower := fault.Effect{Latency: 80 * time.Millisecond, Jitter: 5 * time.Millisecond}
		return s.Between("atm-1", "atm-3") == slower && s.Between("atm-3", "atm-1").Cut &&
			s.Between("atm-2", "rti") == fault.Effect{Latency: 20 * time.Millisecond}
	})
	o.see(".link.one-way")
	o.seeText("#inspector", "stops nothing")
	o.inspect("link")
	o.toggle(`[data-do="cut"]`, true)
	o.wantFaults("the link cut both ways", func(s fault.Spec) bool { return s.Between("atm-1", "atm-3").Cut })
	o.press(kb.Escape)
	o.gone(".inspector.in-use")
	o.seeText("#map-note", "a third passes their messages on")
	o.toggle(`[data-a="split"]`, true)
	asSet := fault.Effect{Latency: 20 * time.Millisecond}
	o.wantFaults("the network split", func(s fault.Spec) bool { return s.Between("atm-3", "rti").Cut && s.Between("atm-1", "atm-2") == asSet })
	o.click("#crowd-switch")
	o.seeText("#settings", "They will start once the network heals")
	o.click("#crowd-switch")
	o.gone("#settings .notice")
	o.click(`[data-do="heal"]`)
	o.wantFaults("the cuts mended", func(s fault.Spec) bool { return s.Between("atm-3", "rti") == asSet && !s.Between("atm-1", "atm-3").Cut })
	o.resetNetwork()
}

func (o operator) resetNetwork() {
	o.t.Helper()
	o.click(`[data-do="reset-network"]`)
	o.wantFaults("no faults", func(s fault.Spec) bool { return s.Equal(fault.Spec{}) })
	o.seeText("#summary", "Books agree")
}

func (o operator) workNodes() {
	o.selectNode("atm-2")
	o.set("skew", "-80")
	o.set("slow", "10")
	o.toggle(`[data-do="isolate"]`, true)
	o.wantFaults("atm-2 skewed, slow and alone", func(s fault.Spec) bool {
		return s.Skew("atm-2") == -80*time.Millisecond && s.Between("atm-2", "rti") == fault.Effect{Latency: 10 * time.Millisecond, Cut: true}
	})
	at := o.machine("atm-1")
	at.insertCard("1002")
	at.quick("withdraw", 20)
	o.seeText("#summary", "1 customer waiting")
	o.seeText("#theorem", "atm-2 is silent")
	o.view("messages")
	o.seeText("#trace", "still waiting")
	o.inspect("stalled")
	o.view("machines")
	o.toggle(`[data-do="isolate"]`, false)
	at.seeReceipt("Please take your $20.00", "Final")
	at.click(".sign-out")

	o.console.expect(connectionErrors...)
	o.click(`#inspector [data-do="kill"]`)
	o.seeText("#machines", "atm-2 is down")
	o.inspect("killed")
	o.click(`#machines [data-do="start"]`)
	o.gone(".dark-machine")
	o.machine("atm-2").see(`[data-card="1001"]`)
	o.click(`#inspector [aria-label="Close"]`)
	o.resetNetwork()
}

// payTwiceAtTheMachines plays the whole story in one window.
func (o operator) payTwiceAtTheMachines() {
	machines := o.splitAndWithdrawTwice()
	o.seeText("#map", "atm-1 $0.00 standing in atm-2 $0.00 standing in atm-3 $0.00 cut off")
	o.inspect("partition")
	o.view("books")
	o.seeText("#account-1001 .badge", "$0.00")
	o.seeText("#books .agreement", "know of different payments from account 1001")
	o.view("machines")

	o.click(`#inspector [aria-label="Close"]`)
	o.click(`[data-do="heal"]`)
	machines[1].seeReceipt("fee", "$30.00")
	o.seeText("#summary", "Books agree")
	o.view("books")
	o.seeText("#account-1001", "−$130.00 in step in step in step 1 $30.00")
	o.click(`[data-do="audit"]`)
	o.seeText("#verdict", "atm-3 approved a withdrawal of $100.00 on account 1001. In the agreed order it held only $0.00.")
	o.gone("#verdict .badge-bad")
	o.inspect("audit")

	// The anomaly leads back to its moment, for every card at once.
	o.click(".anomalies a")
	o.seeText("#caption", "No word came from atm-1 and atm-2 within the maximum wait")
	o.seeText("#summary", "atm-3 cut off")
	o.until(`document.querySelector('[data-do="focus"]').value === "atm-3"`)
	o.seeText("#theorem", "is silent")
	o.seeText("#timeline", "Paused at")
	o.inspect("paused")
	o.click(`[data-do="later"]`)
	o.seeText("#moment", "network healed")
	o.click(".spacetime .enlarge")
	o.gone("#map")
	o.inspect("enlarged")
	o.press(kb.Escape)
	o.click(`[data-do="live"]`)
	o.seeText("#summary", "Books agree")
}

// splitAndWithdrawTwice leaves the bank in mid-partition, having paid out the $100 of account 1001 twice.
func (o operator) splitAndWithdrawTwice() [2]customer {
	o.click(`[value="availability-first"]`)
	o.wantSettings("availability-first", func(s config.Settings) bool { return s.Mode == config.AvailabilityFirst })
	machines := [2]customer{o.machine("atm-1"), o.machine("atm-3")}
	for _, at := range machines {
		at.insertCard("1001")
	}
	o.selectNode("atm-3")
	o.toggle(`[data-do="isolate"]`, true)
	o.seeText("#theorem", "atm-3 is silent")
	for _, at := range machines {
		at.quick("withdraw", 100)
		at.seeReceipt("Please take your $100.00", "Provisional")
	}
	return machines
}

// askForTheMajorityInAPartition lets the larger side answer a customer who already waits.
func (o operator) askForTheMajorityInAPartition() {
	o.click(`[value="consistency-first"]`)
	o.toggle(`[data-a="split"]`, true)
	o.seeText("#theorem", "atm-3 is silent")
	o.demo.SignIn("atm-1", "1003").Balance(client.Wait(0))
	o.seeText("#summary", "1 customer waiting")
	o.click(`[data-do="majority"]`)
	o.seeText("#summary", "atm-3 left out")
	o.seeText(`.node[data-a="atm-1"]`, "active")
	o.seeText(`.node[data-a="rti"]`, "unused")
	o.inspect("majority-asked")
	o.view("inside")
	o.seeText("#graph", "teller[2]")
	o.view("machines")
	o.toggle(`[data-a="split"]`, false)
	o.seeText(`.node[data-a="atm-3"]`, "active")
	o.click(`[data-do="combination"][data-a="consistency-first"][value="false"]`)
	o.seeText("#map", "in use")
	o.click(`[data-do="add"]`)
	o.seeText("#map", "atm-4 −$130.00 serving")
	o.inspect("four")
	o.selectNode("atm-4")
	o.click("#remove-atm-4 summary")
	o.click(`[data-do="remove"]`)
	o.gone(`.node[data-a="atm-4"]`)
}

func (o operator) keepTheBooks() {
	o.view("books")
	o.fill(`[name="account"]`, "4242")
	o.fill(`[name="pin"]`, "2468")
	o.fill(`[name="amount"]`, "1.005\r")
	o.seeText("#notice", "Opening balance:")
	o.fill(`[name="amount"]`, "$1,250.50\r")
	o.seeText("#account-4242", "$1,250.50 in step in step in step")

	o.toggle(`#crowd [data-do="crowd"]`, true)
	o.set("rate", "20")
	o.seeText("#books tbody", "simulated")
	o.until(`[...document.querySelectorAll("#crowd dd")].slice(0, 2).reduce((sum, e) => sum + Number(e.textContent), 0) >= 20`)
	o.inspect("crowd")
	o.toggle(`#crowd [data-do="crowd"]`, false)

	o.fill(`[data-do="filter"]`, "42")
	o.gone("#account-1001")
	o.see("#account-4242")

	journal := eval[string](o.tab, `fetch(document.querySelector('.books [href*="/ui/journal"]').href).then(r => r.text())`)
	if !strings.Contains(journal, `"account":"4242"`) {
		o.t.Errorf("the exported journal lacks the new account:\n%s", journal)
	}
}

func (o operator) startOver() {
	o.view("machines")
	o.click("#start-over summary")
	o.click(`[data-do="reset"]`)
	o.untilWithin(time.Minute, shown("#notice .tone-final"))
	o.view("books")
	o.fill(`[data-do="filter"]`, "1001")
	o.seeText("#account-1001", "$100.00 in step")
	// The answers of the old bank are still in the recording, and must not be held against the new one.
	o.click(`[data-do="audit"]`)
	o.seeText("#verdict", "0 answers from")
}

func (o operator) signOutAndIn() {
	o.console.expect("status of 401")
	o.click(`[aria-label="Sign out"]`)
	o.fill(`[name="token"]`, "guess\r")
	o.seeText(`[role="alert"]`, "not the operator’s token")
	o.screenshot("panel-door")
	o.fill(`[name="token"]`, o.demo.Panel.Token()+"\r")
	o.see(`[data-link="up"] .deck`)
}

func TestPanelWithEightATMs(t *testing.T) {
	o := startPanel(t, "--atms", "8", "--rtis", "3")
	o.view("machines")
	o.seeText(`.node[data-a="rti"]`, "in use")
	o.seeText(`.node[data-a="rti-2"]`, "standby")
	o.option(`[data-do="slot"][data-a="2"]`, "atm-8")
	o.machine("atm-8").insertCard("1002")
	o.demo.SetFaults(fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: 25}}})
	o.view("messages")
	o.demo.SignIn("atm-5", "1003").Deposit(20_00)
	o.seeText("#caption", "atm-5 approved a deposit")
	o.inspect("eight")

	// Links between ATMs are too many to have handles, so the way to one is through a node.
	o.click(`[value="availability-first"]`)
	o.selectNode("atm-2")
	o.option(`#inspector select[data-do="select"]`, "atm-7")
	o.toggle(`[data-do="cut"]`, true)
	o.wantFaults("one link cut", func(s fault.Spec) bool { return s.Between("atm-7", "atm-2").Cut && !s.Between("atm-7", "atm-1").Cut })
	o.selectNode("atm-8")
	o.toggle(`[data-do="isolate"]`, true)
	o.option(`[data-do="focus"]`, "atm-7")
	o.seeText("#theorem", "is silent")
	o.see(".map .rift")
	o.inspect("eight-split")
	o.click(`[data-do="heal"]`)
	o.click(`#inspector [aria-label="Close"]`)
	o.click(`[value="consistency-first"]`)
	o.demo.Kill("rti")
	o.seeText(`.node[data-a="rti-2"]`, "in use")
	o.inspect("standby")
	o.view("inside")
	o.seeText("#graph", "replica[6]")
}
