package browser

import (
	"testing"

	"calbank/e2e/internal/harness"
)

// countDials counts a page's WebSockets and HTTP requests from now on.
const countDials = `(window.dials = window.fetches = 0,
	window.WebSocket = new Proxy(WebSocket, {construct: (real, args) => (window.dials++, new real(...args))}),
	window.fetch = new Proxy(fetch, {apply: (real, _, args) => (window.fetches++, real.apply(window, args))}))`

func TestFirefox(t *testing.T) {
	needFirefox(t)
	demo, f := harness.StartDemo(t), startFirefox(t)
	f.navigate(demo.Panel.URL() + "/login?token=" + demo.Panel.Token())
	f.find(`[data-link="up"]`)
	f.click("#next")
	f.find("#tour-1")
	f.click(`#next[aria-disabled="false"]`)
	f.seeText("#caption", "The last word came from")
	f.screenshot("first-minute")
	f.click(`#guide [href="#machines"]`)
	f.payTwice()
	f.serveBesideADeadATM(demo)

	f.enter("")
	f.navigate(demo.Panel.URL()) // with the cookie, and not yet the page key
	f.find(`[data-link="up"] .deck`)

	f.navigate(demo.Panel.URL() + "/#compare?experiment=stand-in&answer=stand_in_limit_cents:+20000")
	f.seeText("#results", "Every target is met")
	f.screenshot("compare")
}

func (f *firefox) payTwice() {
	for _, atm := range []string{"atm-1", "atm-3"} {
		f.enter(atm)
		f.find(`[data-link="up"]`)
		f.click(`[data-card="1001"]`)
		f.seeText("#balance", "$100.00")
	}
	f.enter("")
	f.click(`.node[data-a="atm-3"]`)
	f.click(`[data-do="isolate"]`)
	f.find(`[data-do="isolate"][aria-pressed="true"]`)
	for _, atm := range []string{"atm-1", "atm-3"} {
		f.enter(atm)
		f.click(`[data-go="withdraw"]`)
		f.click(`[data-amount="80"]`)
		f.find(`[role="timer"]`)
	}
	f.click(`#operation [data-go="menu"]`)
	f.seeText("#menu", "cannot be cancelled")
	f.enter("")
	f.screenshot("waiting")
	f.click(`[value="availability-first"]`)
	for _, atm := range []string{"atm-1", "atm-3"} {
		f.enter(atm)
		f.seeText("#operation", "Please take your $80.00")
	}
	f.enter("")
	f.click(`[data-do="heal"]`)
	f.enter("atm-3")
	f.seeText("#operation", "Force-posted")
	f.seeText("#balance", "-$90.00")
	f.click(`[data-go="menu"]`)
	f.enter("")
	f.screenshot("healed")
	f.click(`nav [href="#journal"]`)
	f.seeText("#journals", "force-posted")
	f.screenshot("journal")
	f.click(`nav [href="#machines"]`)
}

// Firefox delays each new socket behind any that has failed. So a page must not dial a node that is
// down, nor need a new socket to show an answer.
func (f *firefox) serveBesideADeadATM(demo *harness.Demo) {
	for _, atm := range []string{"atm-3", "atm-1"} {
		f.enter(atm)
		f.value(countDials)
	}
	demo.Kill("atm-1")
	f.value("window.dials + window.fetches >= 3")
	f.value("window.dials === 0")

	f.enter("atm-3")
	f.click(`[data-go="balance"]`)
	f.seeText("#operation", "Your balance is -$90.00")
	f.value("window.dials === 0 && window.fetches === 1")

	demo.Start("atm-1")
	f.enter("atm-1")
	f.find(`[data-link="up"]`)
	f.value("window.dials >= 1")
}
