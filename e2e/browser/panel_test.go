package browser

import (
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
)

// TestPanel plays one sitting. Its steps share a bank and a tab, and each leaves the network healed.
func TestPanel(t *testing.T) {
	o := startPanel(t)
	o.seeText("#summary", "Books agree")
	o.inspect("calm")

	o.changeSettings()
	o.workLinks()
	o.workNodes()
	o.payTwiceAtTheMachines()
	o.keepTheBooks()
	o.signOutAndIn()
}

func (o operator) changeSettings() {
	o.set("tolerance", " 0,25 S")
	o.wantSettings("a tolerance typed in seconds", func(s config.Settings) bool { return s.Tolerance == 250 })
	o.seeText("#inconsistency", "250 ms")
	o.seeText("#graph", "after 250ms")
	o.set("tolerance", "soon")
	o.seeText("#notice", "Write the tolerance like 250 ms")
	o.click(`[data-do="dismiss"]`)
	o.gone("#notice .notice")
	o.until(`document.getElementById("dial-tolerance-text").value === "250 ms"`)

	// Updates leave a half-typed value, and the focus, where they are.
	o.fill("#dial-stand-in-text", "no")
	o.demo.Configure(api.SettingsPatch{Tolerance: new(config.Millis(0)), StandInLimit: api.LimitOf(700_00)})
	o.until(`document.getElementById("dial-tolerance-text").value === "0 ms"`)
	o.press(" limit\r")
	o.wantSettings("no stand-in limit", func(s config.Settings) bool { return s.StandInLimit == nil })

	eval[any](o.tab, `document.querySelector("#dial-max-wait [type=range]").focus() ?? 0`)
	o.press(kb.ArrowRight)
	o.wantSettings("the slider's next stop", func(s config.Settings) bool { return s.MaxWait == 150 })
}

func (o operator) workLinks() {
	o.set("all-latency", "20")
	o.selectLink("atm-1", "atm-3")
	o.set("latency", "80")
	o.set("jitter", "5")
	o.toggle(`[data-do="cut-one-way"][data-a="atm-3"]`, true)
	o.wantFaults("one link slower, and cut one way", func(s fault.Spec) bool {
		slower := fault.Effect{Latency: 80 * time.Millisecond, Jitter: 5 * time.Millisecond}
		return s.Between("atm-1", "atm-3") == slower && s.Between("atm-3", "atm-1").Cut &&
			s.Between("atm-2", "rti") == fault.Effect{Latency: 20 * time.Millisecond}
	})
	o.see(".link.one-way")
	o.inspect("link")
	o.toggle(`[data-do="cut"]`, true)
	o.wantFaults("the link cut both ways", func(s fault.Spec) bool { return s.Between("atm-1", "atm-3").Cut })
	o.press(kb.Escape)
	o.gone(".inspector.in-use")
	o.healAll()
}

func (o operator) healAll() {
	o.t.Helper()
	o.click(`[data-do="heal"]`)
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
	o.seeText("#trace", "still waiting")
	o.inspect("stalled")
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
	o.healAll()
}

// payTwiceAtTheMachines plays the whole story in one window.
func (o operator) payTwiceAtTheMachines() {
	machines := o.splitAndWithdrawTwice()
	o.seeText("#account-1001 .badge", "$0.00")
	o.inspect("partition")

	o.click(`[data-do="heal"]`)
	machines[1].seeReceipt("fee", "$30.00")
	o.seeText("#account-1001", "−$130.00 −$130.00 −$130.00 1 $30.00")
	o.seeText("#summary", "Books agree")

	o.option(`[data-do="span"]`, "20s")
	o.see(".trace .message.tardy")
	o.toggle(`[data-do="pause"]`, true)
	eval[any](o.tab, `document.querySelector(".trace .message.tardy").focus() ?? 0`)
	o.press("\r")
	o.seeText("#caption", "Tardy entry")
	o.inspect("healed")
	o.toggle(`[data-do="pause"]`, false)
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
	o.seeText("#summary", "unsettled")
	return machines
}

func (o operator) keepTheBooks() {
	o.fill(`[name="account"]`, "4242")
	o.fill(`[name="pin"]`, "2468")
	o.fill(`[name="amount"]`, "1.005\r")
	o.seeText("#notice", "Opening balance:")
	o.fill(`[name="amount"]`, "$1,250.50\r")
	o.seeText("#account-4242", "$1,250.50 $1,250.50 $1,250.50")

	o.click(`#crowd-switch`)
	o.set("rate", "20")
	o.seeText("#account-8001", "simulated")
	o.until(`[...document.querySelectorAll("#crowd dd")].slice(0, 2).reduce((sum, e) => sum + Number(e.textContent), 0) >= 20`)
	o.inspect("crowd")
	o.toggle(`#crowd [data-do="crowd"]`, false)

	o.fill(`[data-do="filter"]`, "42")
	o.gone("#account-1001")
	o.see("#account-4242")

	journal := eval[string](o.tab, `fetch(document.querySelector("#books-card [download]").href).then(r => r.text())`)
	if !strings.Contains(journal, `"account":"4242"`) {
		o.t.Errorf("the exported journal lacks the new account:\n%s", journal)
	}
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

func TestPanelScenarios(t *testing.T) {
	o := startPanel(t)
	o.demo.Configure(api.SettingsPatch{Mode: new(config.AvailabilityFirst), Tolerance: new(config.Millis(7)), StandInLimit: api.NoLimit()})
	faults := fault.Spec{Links: []fault.Link{{From: "atm-1", To: "atm-2", LatencyMS: 3}}}
	o.demo.SetFaults(faults)
	settings, err := o.demo.Panel.Settings(t.Context())
	harness.Check(t, err)
	wantRestored := func() {
		t.Helper()
		o.wantSettings("the settings put back", func(s config.Settings) bool { return reflect.DeepEqual(s, settings) })
		o.wantFaults("the faults put back", faults.Equal)
	}
	o.click("#tab-guide")
	o.inspect("question")

	// A verdict that rests on how long something took is not pinned: a busy machine may change it.
	for _, lesson := range []struct {
		id    string
		guess int
		want  []string
	}{
		{"race", 2, []string{"paid, and atm-", "paid, final", "declined, final", "Not as you predicted"}},
		{"latency", 2, []string{"The wait rose from", "100 ms a link", "theorem"}},
		{"tolerance", 2, []string{"The wait went from", "D = 400 ms", "provisional"}},
		{"stop", 0, []string{"Nobody was served, not even at atm-1", "no answer", "paid, final", "As you predicted"}},
		{"twice", 2, []string{"paid out $200.00, and the balance is −$130.00", "force-posted, fee $30.00", "As you predicted"}},
		{"skew", 1, []string{"at the fast clock", "atm-3, right clock"}},
	} {
		o.click(fmt.Sprintf(`.syllabus [data-a="%s"]`, lesson.id))
		o.click(fmt.Sprintf(`[data-do="predict"][data-a="%s"][value="%d"]`, lesson.id, lesson.guess))
		o.untilWithin(2*time.Minute, shown(`[data-do="again"]`))
		for _, text := range lesson.want {
			o.seeText(".lesson", text)
		}
		o.inspect("scenario-" + lesson.id)
		wantRestored()
	}

	// A scenario holds the controls, and one that is stopped half way cleans up too.
	o.click(`.syllabus [data-a="stop"]`)
	o.see("#lesson-stop")
	o.click(`[data-do="again"]`)
	o.click(`[data-do="predict"]`)
	o.see(".steps")
	o.saveScreenshot("panel-scenario-running")
	o.click(`[data-do="stop"]`)
	o.seeText(".lesson", "it was stopped")
	wantRestored()
}

func TestPanelWithEightATMs(t *testing.T) {
	o := startPanel(t, "--atms", "8")
	o.option(`[data-do="slot"][data-a="2"]`, "atm-8")
	o.machine("atm-8").insertCard("1002")
	o.demo.SetFaults(fault.Spec{Links: []fault.Link{{From: fault.Any, To: fault.Any, LatencyMS: 25}}})
	// Messages are recorded only once the page has asked for them.
	o.see(`.trace .message[data-a^="atm-1-"]`)
	o.demo.SignIn("atm-5", "1003").Deposit(20_00)
	o.seeText("#caption", "atm-5 answered")
	o.inspect("eight")

	// Links between ATMs are too many to have handles, so the way to one is through a node.
	o.click(`[value="availability-first"]`)
	o.selectNode("atm-2")
	o.option(`#inspector select`, "atm-7")
	o.toggle(`[data-do="cut"]`, true)
	o.wantFaults("one link cut", func(s fault.Spec) bool { return s.Between("atm-7", "atm-2").Cut && !s.Between("atm-7", "atm-1").Cut })
	o.selectNode("atm-8")
	o.toggle(`[data-do="isolate"]`, true)
	o.option(`[data-do="focus"]`, "atm-7")
	o.seeText("#graph", "replica[6]")
	o.seeText("#theorem", "is silent")
	o.inspect("eight-split")
}
