package browser

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/testbin"
)

const nextStep = `#next[aria-disabled="false"]`

// TestFirstMinute takes the tour, saves its recording, and opens that with no bank.
func TestFirstMinute(t *testing.T) {
	o := startPanel(t)
	o.seeText("#map", "atm-1 $100.00 serving")
	o.gone("#theorem")
	o.inspect("tour-0")
	o.press(kb.Tab)
	o.click(".skip:focus")
	o.see("main:focus")
	o.click(`#guide [data-term="cap"]`)
	o.seeText("#tip", "Partition tolerance")
	o.press(kb.Escape)
	o.gone("#tip")

	o.click("#next")
	for i, want := range [][2]string{
		{"#map", "atm-3 $120.00"},
		{"#map", "atm-1 $100.00"},
		{"#caption", "− 150 ms staleness"},
		{"#summary", "2 customers waiting"},
		{"#guide", "$200.00 paid out of $100.00"},
		{"#map", "atm-1 −$130.00 serving atm-2 −$130.00 serving atm-3 −$130.00"},
		{"#map", "atm-1 $0.00 active atm-2 $0.00 active atm-3 $100.00 left out"},
		{"#theorem", "Ā"},
	} {
		if i > 0 {
			o.see(nextStep)
			o.press(kb.PageDown)
		}
		o.untilWithin(2*time.Minute, shown(fmt.Sprint("#tour-", i+1)))
		o.seeText(want[0], want[1])
		o.inspect(fmt.Sprint("tour-", i+1))
	}
	o.wantFaults("the faults put back", fault.Spec{}.Equal)
	o.lookBackAtTheFirstWithdrawal()
	o.replay()
}

func (o operator) lookBackAtTheFirstWithdrawal() {
	o.click(`.ordinals [value="2"]`)
	o.seeText("#map", "atm-1 $100.00")
	o.seeText("#caption", "to the RTI and")
	o.seeText("#caption", "− 0 ms staleness")
	o.click(`[data-do="slowly"]`)
	o.seeText("#timeline", "Replaying")
	o.see(".map .packet.ending")
	o.seeText("#timeline", "Paused at")
}

func (o operator) replay() {
	saved, err := o.demo.Panel.Recording(o.t.Context())
	harness.Check(o.t, err)
	file := filepath.Join(o.t.TempDir(), "lesson.recording")
	harness.Check(o.t, os.WriteFile(file, saved, 0o600))
	replay := harness.Run(o.t, testbin.ATM(o.t), "replay", file, "--port", "0")
	replay.AwaitOutput("token=")

	o.navigate(regexp.MustCompile(`http\S+`).FindString(replay.Output()))
	o.see(`[data-link="up"] [data-view="messages"]`)
	o.seeText("#summary", "Books agree")
	o.click("#play")
	o.seeText("#timeline", "Replaying")
	o.view("books")
	o.seeText("#verdict", "In the agreed order it held only $0.00")
	o.click(".anomalies a")
	o.seeText("#summary", "atm-3 cut off")
	o.inspect("replay")
	o.view("start")
	o.click(`[data-do="recall"]`)
	o.see(`.ordinals [value="2"]`)
	o.lookBackAtTheFirstWithdrawal()
}

// play runs a scenario through, and fails unless the theorem holds. A busy machine can spoil one run's
// timing, so it allows three.
func (o operator) play(id string, guess int) {
	o.t.Helper()
	o.click(fmt.Sprintf(`.syllabus [data-a="%s"]`, id))
	for range 3 {
		o.click(fmt.Sprintf(`[data-do="predict"][data-a="%s"][value="%d"]`, id, guess))
		o.click(`[data-do="finish"]`)
		o.untilWithin(2*time.Minute, shown(`[data-do="again"]`))
		if eval[bool](o.tab, `Boolean(document.querySelector("#outcome:not(.surprising)"))`) {
			return
		}
		o.t.Logf("%s: %s", id, o.text(".lesson"))
		o.click(`[data-do="again"]`)
	}
	o.t.Fatalf("%s: the theorem did not hold in any of three runs", id)
}

// loseADeposit plays the scenario that destroys a machine, and then stops it while the machine is gone.
func (o operator) loseADeposit(wantRestored func()) {
	o.console.expect("502 (Bad Gateway)") // from the proxy, for the page of the ATM that is gone
	o.play("destroy", 1)
	wantRestored()
	for _, text := range []string{"As you said", "taken, final", "taken, provisional", "lost", "The balance is $150.00"} {
		o.seeText(".lesson", text)
	}
	o.inspect("scenario-destroy")
	o.holdEveryFrame("destroy")

	o.click(`[data-do="again"]`)
	o.click(`[data-do="predict"][data-a="destroy"]`)
	for _, step := range []string{"Deposit $50.00", "Cut atm-3 off", "Destroy atm-3"} {
		o.seeText(nextStep, step)
		o.click(nextStep)
	}
	o.seeText("#summary", "atm-3 down")
	o.click(`#guide [data-do="stop"]`)
	o.seeText(".lesson", "it was stopped.")
	wantRestored()
	o.seeText(`.node[data-a="atm-3"]`, "serving")

	o.view("books")
	o.seeText("#books", "1 provisional answer was lost with a disk")
	o.click(`[data-do="audit"]`)
	o.seeText("#verdict", "held Every answered request takes effect once")
	o.inspect("lost-deposit")
	o.view("scenarios")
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
	o.view("scenarios")
	o.inspect("question")

	// The bank is back as it was, and the page still shows the evidence.
	for _, lesson := range []struct {
		id       string
		guess    int
		want     []string
		evidence string
	}{
		{"race", 2, []string{", and atm-3 ", "paid, final", "declined, final", "You said Both of them", "It was Exactly one"}, "The last word came from"},
		{"latency", 2, []string{"The wait rose from", "100 ms a link", "predicted", "As you said"}, "The last word came from"},
		{"tolerance", 2, []string{"The wait went from", "tolerance 400 ms", "provisional", "As you said"}, "a tolerance of 400 ms covers"},
		{"stop", 0, []string{"Nobody was served, not even at atm-1", "no answer", "paid, final", "As you said"}, "becomes waiting"},
		{"twice", 2, []string{"Both were paid, and after the heal the balance is −$130.00", "force-posted, fee $30.00", "As you said"}, "atm-3 paid $100 lacks $100 paid at atm-1"},
		{"skew", 1, []string{"at the fast clock", "atm-3, right clock", "As you said"}, "clock +300 ms"},
		{"majority", 1, []string{"atm-1 gave a final answer, and atm-3 waited", "on 2 disks", "As you said"}, "atm-3 is left out"},
		{"late", 0, []string{"atm-1 paid. atm-3 declined", "It was The one who asked second"}, "It had to wait for epoch"},
	} {
		o.play(lesson.id, lesson.guess)
		wantRestored()
		for _, text := range lesson.want {
			o.seeText(".lesson", text)
		}
		o.seeText(".deck", lesson.evidence)
		o.inspect("scenario-" + lesson.id)
		o.holdEveryFrame(lesson.id)
	}

	o.view("books")
	o.see("#books .late")
	o.inspect("late-entry")
	o.view("scenarios")

	o.loseADeposit(wantRestored)

	// A new tab opens on a question, and not on an old verdict.
	o.reload()
	o.see(`[data-link="up"] #lesson-race .choices`)

	// A scenario waits before each step, and one that is stopped half way cleans up too.
	o.click(`.syllabus [data-a="stop"]`)
	o.click(`[data-do="predict"][data-a="stop"]`)
	o.click(nextStep)
	o.seeText(nextStep, "Ask for $20.00")
	o.seeText("#summary", "atm-3 cut off")
	o.inspect("scenario-half-way")
	o.click(`#guide [data-do="stop"]`)
	o.seeText(".lesson", "it was stopped")
	wantRestored()
}
