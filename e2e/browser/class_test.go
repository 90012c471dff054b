package browser

import (
	"fmt"
	"strings"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"calbank/e2e/internal/harness"
)

// student holds a phone with the class's page.
type student struct{ *tab }

// studentFlaws lists what is cut off or too small for a thumb.
const studentFlaws = `(() => {
	const flaws = [], root = document.documentElement;
	if (root.scrollWidth > innerWidth || root.scrollHeight > innerHeight) flaws.push("the page scrolls");
	for (const e of [...document.querySelectorAll("button, label")].filter(e => e.checkVisibility())) {
		if (e.offsetHeight < 36 || e.scrollWidth > e.clientWidth + 1) flaws.push("too small: " + e.outerHTML.slice(0, 90));
	}
	return flaws;
})()`

// inspect checks the page and the machine in it on what browsers leave of a small and of a usual phone.
func (s student) inspect(state string, at customer) {
	s.t.Helper()
	for _, size := range [][2]int64{{320, 500}, {390, 664}} {
		s.resize(size[0], size[1])
		at.until(fmt.Sprintf("innerWidth === %d", size[0]))
		for _, flaw := range append(eval[[]string](s.tab, studentFlaws), eval[[]string](at.tab, customerFlaws)...) {
			s.t.Errorf("%s, %v: %s", state, size, flaw)
		}
		s.saveScreenshot(fmt.Sprint("student-", state, "-", size[0]))
	}
}

// machine waits until the first student's card is in the named ATM.
func (s student) machine(name string) customer {
	s.t.Helper()
	at := customer{s.frame(fmt.Sprintf(`iframe[title$="%s"]`, name))}
	at.seeText("#balance", "Account 500001")
	return at
}

// vote guesses wrongly in the scenario with the longest verdict.
func (s student) vote(teacher operator) {
	teacher.view("scenarios")
	teacher.click(`.syllabus [data-a="twice"]`)
	teacher.click(`[data-do="ask"][data-a="twice"]`)
	s.seeText("#question", "availability-first")
	s.seeText("#choices button:last-child", "C Below zero")
	teacher.seeText("#turnout", "0 of 1 have voted")
	s.click("#choices button:last-child")
	s.seeText("#vote-status", "Your vote is in")
	s.click("#choices button:first-child")
	s.see(`#choices button:first-child[aria-pressed="true"]`)
	s.saveScreenshot("student-question")
	s.click("#hide-question")

	teacher.seeText("#turnout", "1 of 1 has voted")
	teacher.gone(".votes")

	// The teacher has only a clicker in hand.
	teacher.press(kb.PageDown)
	s.seeText("#show-question", "Result")
	teacher.see(`#next[data-do="reveal"]`)
	teacher.gone(".votes")
	teacher.press(kb.PageDown)
	teacher.seeText(`.choices [value="0"]`, "1 vote")
	teacher.inspect("votes")
	teacher.press(kb.PageDown)
	teacher.click(`[data-do="finish"]`)
	teacher.seeText("#outcome", "is paid 1 vote")
	teacher.seeText("#outcome .right", "Below zero")
	teacher.inspect("tally")
	s.seeText("#choices .right", "Below zero")
	s.seeText("#vote-status", "Not as you predicted")
	s.saveScreenshot("student-result")
	s.click("#hide-question")
}

func TestAStudentJoinsByPhone(t *testing.T) {
	tunnel(t, "127.0.0.2") // skips the test where there is no such address
	demo, browser := startATMs(t, "--class", "--host", "127.0.0.2")
	join := demo.Info().Join
	s := student{browser.open(join)}
	s.resize(390, 664)
	at := s.machine("atm-1")
	s.inspect("menu", at)
	at.quick("withdraw", 60)
	at.seeReceipt("Please take your $60.00")
	s.inspect("paid", at)

	s.click("#atms label:last-child")
	s.machine("atm-3").seeBalance("$40.00", "Settled")
	s.navigate(join) // Scanning again takes no second card.
	s.machine("atm-3").seeBalance("$40.00", "Settled")

	teacher := operator{browser.open(demo.Panel.URL() + "/login?token=" + demo.Panel.Token()), demo}
	teacher.see(`[data-link="up"]`)
	teacher.view("class")
	teacher.seeText("#invitation", "1 student has joined")
	teacher.seeText("#invitation", "No phone can join")
	teacher.inspect("class")
	s.vote(teacher)
	teacher.navigate("about:blank")

	s.console.expect(connectionErrors...)
	s.console.expect("503 (Service Unavailable)")
	demo.Kill("atm-3")
	s.seeText("#status", "atm-3 is down")
	old := s.text("#card")
	harness.Check(t, demo.Panel.Reset(t.Context()))
	s.until(`document.getElementById("card").textContent !== ` + js(old))
	s.machine("atm-1").seeBalance("$100.00", "Settled")

	s.console.expect("403 (Forbidden)")
	s.navigate(strings.Replace(join, "code=", "code=X", 1))
	s.seeText("#status", "not this class's code")
}
