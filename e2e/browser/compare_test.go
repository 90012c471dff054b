package browser

import (
	"encoding/xml"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"calbank/e2e/internal/harness"
)

const ownScenario = `title: "<b>Week 1</b> & more"
question: Is the <i>deposit</i> final?
choices: ["<script>alert(1)</script>", "No"]
right: B
accounts: [{id: "2001", amount_cents: 10000}, {id: "2002"}]
settings: {mode: availability-first}
steps:
  - customers: {per_second: 5, accounts: ["2002"]}
  - say: Kill atm-2
    kill: atm-2
  - requests: [{name: it, atm: atm-1, account: "2001", kind: deposit, amount_cents: 500}]
  - await: [it]
expect: {it.final: false, it.settlement: confirmed}
`

// drop drops a file on the page, saved as Notepad's "Unicode".
func (o operator) drop(name, text string) {
	eval[bool](o.tab, fmt.Sprintf(`(() => {
		const text = "\ufeff" + %s.replaceAll("\n", "\r\n"), dataTransfer = new DataTransfer();
		dataTransfer.items.add(new File([Uint16Array.from(text, (c) => c.charCodeAt(0))], %s));
		return document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
	})()`, js(text), js(name)))
}

func (o operator) simulate(want string) {
	o.t.Helper()
	o.click("#simulate")
	o.untilWithin(2*time.Minute, holdsText("#results", want))
}

func TestCompare(t *testing.T) {
	o := startPanel(t)
	o.view("compare")
	o.seeText("#brief", "Tokyo is cut off")
	o.inspect("compare-empty")
	o.simulate("5 no limit")
	o.until(`document.querySelectorAll("#plot circle").length == 5`)
	o.inspect("compare")
	if table := o.saved(`[data-save="table"]`); !strings.HasPrefix(table, "policy,seed,") || strings.Count(table, "\n") != 6 {
		t.Errorf("the table was saved as %s", table)
	}
	var plot struct {
		XMLName xml.Name   `xml:"http://www.w3.org/2000/svg svg"`
		Points  []struct{} `xml:"circle"`
	}
	if err := xml.Unmarshal([]byte(o.saved(`[data-save="plot"]`)), &plot); err != nil || len(plot.Points) != 5 {
		t.Errorf("the plot was saved with %d points: %v", len(plot.Points), err)
	}

	// A run opens in the timeline, and the live bank has had no part in it.
	o.click(`[data-do="inspect"][value="4"]`)
	o.untilWithin(time.Minute, holdsText("#timeline", "Simulated: no limit"))
	o.see(`.deck[data-view="messages"]`)
	o.click(`[data-do="later"]`)
	o.seeText("#summary", "atm-3 cut off")
	o.inspect("compare-opened")
	o.click("#live")
	o.seeText("#map", "atm-1 $100.00 serving")

	o.view("compare")
	o.option(`[name="experiment"]`, "curve")
	o.seeText("#brief", "A thief")
	o.simulate("9 tolerance_ms 400")
	o.inspect("compare-curve")

	o.option(`[name="experiment"]`, "fresh")
	o.seeText("#brief", "Choose a tolerance")
	o.simulate("Not every target is met")
	o.fill(`[data-key="tolerance_ms"]`, "soon")
	o.simulate("The answer: line 1: tolerance_ms: want a number")
	o.fill(`[data-key="tolerance_ms"]`, "160")
	o.simulate("Every target is met")
	o.inspect("compare-answer")
	if answer := o.saved(`[data-save="answer"]`); answer != "tolerance_ms: 160\n" {
		t.Errorf("the answer was saved as %q", answer)
	}

	link := url.Values{
		"experiment": {"stand-in"}, "setting": {"stand_in_limit_cents"}, "values": {"0, 20000 null"}, "seed": {"7"},
	}
	eval[string](o.tab, "location.hash = "+js("#compare?"+link.Encode()))
	o.seeText("#runs", "3 stand_in_limit_cents null")
	o.seeText("#results", "with seed 7")
	o.inspect("compare-link")

	eval[string](o.tab, "location.hash = "+js("#compare?text="+url.QueryEscape("{title: Mine, steps: [wait_ms: 1]}")))
	o.until(`document.querySelector('[name="experiment"]').selectedOptions[0].text == "Mine, as below"`)
}

func TestATeachersOwnScenarios(t *testing.T) {
	dir := t.TempDir()
	harness.Check(t, os.WriteFile(filepath.Join(dir, "week-1.yaml"), []byte(ownScenario), 0o600))
	o := startPanel(t, "--scenarios", dir)
	o.console.expect("502 (Bad Gateway)", "400 (Bad Request)")
	o.view("scenarios")
	o.click(`.syllabus li:last-child button`)
	o.seeText(".lesson", "<b>Week 1</b> & more")
	o.seeText(".choices", "<script>alert(1)</script>")
	o.click(`.choices [value="1"]`)
	o.seeText(nextStep, "Kill atm-2")
	o.click(nextStep)
	o.untilWithin(time.Minute, holdsText(".lesson", "Account 2001 ends at $105.00"))
	o.seeText(".lesson", "As you said")
	o.inspect("own-scenario")

	o.drop("week 2.yaml", "steps:\n  - kil: rti\n")
	o.seeText("#upload", `week 2.yaml: line 2: steps[0]: unknown key "kil": did you mean kill?`)
	o.drop("week 2.yaml", "steps:\n  - requests: [{atm: atm-2, account: 1001, kind: balance}]\n")
	o.seeText(".lesson h2", "week 2")
	o.click("#upload button")
	o.click("#next")
	o.untilWithin(time.Minute, holdsText(".lesson", "Of 1 request, 1 got a final answer"))
	o.view("compare")
	o.simulate("audited")
}

// saved returns the text of the file that a button saves.
func (o operator) saved(button string) string {
	text, err := os.ReadFile(save(o.tab, button))
	harness.Check(o.t, err)
	return string(text)
}
