package browser

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/words"
)

// contradictions reads a frame as a room does, and lists the figures that do not go with each other.
const contradictions = `(() => {
	const found = [];
	const all = selector => [...document.querySelectorAll(selector)].filter(e => e.checkVisibility());
	const text = selector => all(selector).map(e => e.textContent).join(" ").replace(/\s+/g, " ");
	// A time is {ms, give}: its value, and how much its rounding may hide.
	const times = words => [...words.matchAll(/(−?)(\d+(?:\.(\d+))?)\s(ms|s)\b/g)].map(([, minus, number, decimals, unit]) => {
		const scale = unit === "s" ? 1000 : 1;
		return {ms: (minus ? -1 : 1) * number * scale, give: scale / 10 ** (decimals?.length ?? 0) / 2};
	});
	const differ = (a, b, slack = 0) => Math.abs(a.ms - b.ms) > a.give + b.give + slack;
	const minus = (a, b) => ({ms: a.ms - b.ms, give: a.give + b.give});

	const formula = text(".equation"), [wait, second, third] = times(text(".equation strong"));
	if (third) {
		const signs = text(".equation .sign");
		const sum = signs.endsWith("−") ? minus(second, third) : second;
		if (signs.startsWith("≤") ? wait.ms > sum.ms && differ(wait, sum) : differ(wait, sum, signs.startsWith("≈") ? 600 : 0)) {
			found.push("the formula does not add up: " + formula);
		}
		if (signs.endsWith("≥") && second.ms < third.ms && differ(second, third)) found.push("the inequality is false: " + formula);
		if (/no staleness/i.test(text("#guide .page, .reading")) && signs.endsWith("−") && third.ms >= 1) {
			found.push("no staleness, beside " + formula);
		}
	}
	const [latency, staleness, predicted] = times(text("#caption").match(/Predicted:.*latency −.*/)?.[0] ?? "");
	if (predicted && differ(predicted, minus(latency, staleness))) found.push("the caption does not add up: " + text("#caption"));

	for (const row of all("#findings tr")) {
		const [waited, foretold] = times(row.querySelector(".wait").innerText);
		if (foretold && differ(waited, foretold, 500)) found.push("a wait far from its prediction: " + row.innerText);
		if (waited && /no answer/.test(row.innerText)) found.push("a wait with no answer has a length: " + row.innerText);
	}

	const soFar = [text(".q-predicted"), text("#measured")].filter(words => words.includes("so far")).flatMap(times);
	const open = times(text(".trace .open text"));
	if (soFar.some(a => a.ms !== soFar[0].ms || open.length > 0 && !open.some(b => b.ms === a.ms))) {
		found.push("one open wait has several figures: " + JSON.stringify([soFar, open]));
	}

	const ticks = all(".trace .axis .grid").map(e => ({x: e.getBBox().x, ms: times(e.nextElementSibling.textContent)[0]?.ms ?? 0}));
	const edge = all(".trace .lane").map(e => e.getBBox()).map(box => box.x + box.width)[0];
	for (const answer of ticks.length > 1 ? all(".trace .answer") : []) {
		const msPerUnit = (ticks.at(-1).ms - ticks[0].ms) / (ticks.at(-1).x - ticks[0].x);
		const bar = answer.querySelector(".flight").getBBox(), [label] = times(answer.querySelector("text")?.textContent ?? "");
		const whole = answer.querySelectorAll(".onward").length === (answer.matches(".open") ? 1 : 0);
		if (label && whole && differ(label, {ms: bar.width * msPerUnit, give: 2 * msPerUnit})) {
			found.push("the bar of '" + answer.textContent.trim() + "' spans " + bar.width * msPerUnit + " ms of its axis");
		}
		if (answer.querySelector(".mark") && bar.x + bar.width > edge - 0.05) found.push("a wait that runs off the diagram is drawn as over");
		const [told] = answer.matches(".subject:not(.open)") ? times(text("#caption strong")) : [];
		if (told && told.ms !== label.ms) found.push("the caption and the bar differ: " + text("#caption"));
	}
	return found;
})()`

// holdFigures fails if the frame on show contradicts itself. The parts of a live page are sent one by one,
// so it is given the time of a few frames to agree.
func (o operator) holdFigures(state string) {
	o.t.Helper()
	var found []string
	for range 10 {
		found = eval[[]string](o.tab, "new Promise(requestAnimationFrame).then(() => "+contradictions+")")
		if len(found) == 0 {
			return
		}
	}
	o.t.Errorf("%s: %q", state, found)
}

// holdEveryFrame goes through a scenario's steps with a clicker, and then to each receipt in its table.
func (o operator) holdEveryFrame(id string) {
	o.t.Helper()
	var shown, steps int
	if _, err := fmt.Sscanf(o.text("#stepper strong"), "The figures show step %d of %d", &shown, &steps); err != nil {
		o.t.Fatalf("%s: the verdict names no step: %v", id, err)
	}
	for ; shown > 1; shown-- {
		o.press(kb.PageUp)
		o.seeText("#stepper", fmt.Sprint("step ", shown-1, " of"))
	}
	for step := 1; step <= steps; step++ {
		if step > 1 {
			o.press(kb.PageDown)
		}
		o.seeText("#stepper", fmt.Sprint("step ", step, " of"))
		o.holdFigures(fmt.Sprint(id, ", step ", step))
		o.saveScreenshot(fmt.Sprint("frame-", id, "-", step))
	}
	if words := o.text("#summary"); strings.Contains(words, "waiting") {
		o.t.Errorf("%s ends with everyone served, and its last frame says %q", id, words)
	}
	// The table is written from the customers' receipts, and the diagram from what each ATM reported.
	for row := range eval[int](o.tab, `document.querySelectorAll("#findings tr").length`) {
		button := fmt.Sprintf("#findings tr:nth-child(%d) button", row+1)
		if eval[bool](o.tab, "Boolean(document.querySelector("+js(button)+"))") {
			o.click(button)
			o.see(`.trace .subject[data-a="` + eval[string](o.tab, "document.querySelector("+js(button)+").dataset.a") + `"]`)
			o.holdToReceipt(o.text(button))
			o.holdFigures(fmt.Sprint(id, ", receipt ", row+1))
		}
	}
}

// holdToReceipt wants the caption to give a wait in the very words of its receipt.
func (o operator) holdToReceipt(waited string) {
	o.t.Helper()
	o.seeText("#caption strong", "after "+waited+" (")
}

// TestTheScreenAgreesWithTheReceipts is the customer itself, so that it has the receipts at first hand.
func TestTheScreenAgreesWithTheReceipts(t *testing.T) {
	o := startPanel(t)
	o.view("messages")
	o.option("#followed", "1001")
	o.until(`document.querySelector("#followed [selected]").text === "1001"`)
	here, there := o.demo.SignIn("atm-1", "1001"), o.demo.SignIn("atm-3", "1001")
	cut := fault.Spec{Partition: [][]string{{"atm-3"}}}

	o.demo.SetFaults(cut)
	o.seeText("#theorem", "atm-3 is silent")
	asked := here.Withdraw(20_00, client.Wait(0))
	o.until(`/[0-9] s so far/.test(document.getElementById("trace").textContent)`)
	o.seeText("#map", "atm-1 $100.00 1 waiting atm-2 $100.00")
	o.click("#play")
	o.seeText("#timeline", "Paused at")
	o.seeText(".q-predicted", "so far")
	o.inspect("open-wait")
	o.demo.SetFaults(fault.Spec{})
	paid := here.Receipt(asked, client.Wait(stepTimeout))
	// The answer is in the recording now, and this frame must still not show it.
	o.option(`[data-do="span"]`, "1s")
	o.until(`!document.querySelector(".trace .axis").textContent.includes("2 s")`)
	o.gone(".trace .mark")
	o.click("#live")
	o.option(`[data-do="span"]`, "0s")
	o.seeText("#caption", "Silence is latency too")
	o.holdToReceipt(words.Measured(paid.Waited))
	o.seeText("#map", "atm-1 "+words.Money(paid.Balance))
	o.inspect("long-wait")

	o.demo.Configure(api.SettingsPatch{Mode: new(config.AvailabilityFirst)})
	o.demo.SetFaults(cut)
	here.Withdraw(80_00)
	last := there.Withdraw(80_00)
	o.demo.SignIn("atm-2", "1002").Withdraw(20_00) // A student's tap takes nothing over.
	o.seeText("#caption", "atm-3 approved a withdrawal of $80.00")
	o.holdToReceipt(words.Measured(last.Waited))
	o.seeText("#map", "atm-3 "+words.Money(last.Balance))
	o.seeText("#summary", "Beliefs differ")
	o.seeText("#map-note", "atm-1 and atm-2 paid $80 lack $80 paid at atm-3")
	o.seeText("#map-note", "atm-3 paid $80 lacks $80 paid at atm-1")
	o.inspect("two-sides")
}
