package browser

import (
	"fmt"
	"testing"

	"calbank/e2e/internal/harness"
)

// customer stands at one ATM's page.
type customer struct{ *tab }

// startATMs starts a demo bank and a browser.
func startATMs(t *testing.T, flags ...string) (*harness.Demo, *chromium) {
	t.Helper()
	needChromium(t)
	return harness.StartDemo(t, flags...), startChromium(t)
}

func (c *chromium) visitATM(url string) customer {
	c.t.Helper()
	at := customer{c.open(url)}
	at.see(`[data-link="up"]`)
	return at
}

func (c customer) insertCard(account string) {
	c.t.Helper()
	c.click(fmt.Sprintf(`[data-card="%s"]`, account))
	c.seeText("#balance", "Account "+account)
}

// choose goes by way of the menu to one of its items.
func (c customer) choose(item string) {
	c.t.Helper()
	if !eval[bool](c.tab, "Boolean("+shown("#menu")+")") {
		c.click(`[data-go="menu"]`)
	}
	c.click(fmt.Sprintf(`[data-go="%s"]`, item))
}

// quick withdraws or deposits one of the amounts on offer, and waits for the machine to take it up.
func (c customer) quick(item string, dollars int) {
	c.t.Helper()
	c.choose(item)
	c.click(fmt.Sprintf(`[data-amount="%d"]`, dollars))
	c.see("#operation")
}

func (c customer) keypad(keys ...string) {
	c.t.Helper()
	for _, key := range keys {
		c.click(fmt.Sprintf(`[data-key="%s"]`, key))
	}
}

func (c customer) seeReceipt(words ...string) {
	c.t.Helper()
	for _, text := range words {
		c.seeText("#operation", text)
	}
}

func (c customer) seeBalance(amount, state string) {
	c.t.Helper()
	c.seeText("#balance .balance-amount", amount)
	c.seeText("#balance .badge", state)
}

// customerLayouts are the sizes at which each state is checked. The last is where a tab starts.
var customerLayouts = []struct {
	name, class   string
	width, height int64
}{
	{"embedded", "embedded", 300, 380},
	{"phone", "standalone", 360, 740},
	{"wide", "standalone", 1440, 900},
}

// customerFlaws lists controls with no name, and whatever is cut off or needs scrolling but is no list.
const customerFlaws = `(() => {
	const flaws = [], root = document.documentElement, name = e => e.outerHTML.slice(0, 90);
	const all = selector => [...document.querySelectorAll(selector)].filter(e => e.checkVisibility());
	if (root.scrollWidth > innerWidth || root.scrollHeight > innerHeight) flaws.push("the page scrolls");
	for (const e of all(".pane, .pane-head, .band, .option, .bank-card, .marquee")) {
		if (e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + 1) flaws.push("overflows: " + name(e));
	}
	for (const e of all("button, a, input")) {
		if (!(e.ariaLabel || e.innerText || e.labels?.[0]?.innerText)) flaws.push("has no name: " + name(e));
	}
	return flaws;
})()`

// inspect checks the present state in every layout, and takes its screenshots.
func (c customer) inspect(state string) {
	c.t.Helper()
	for _, layout := range customerLayouts {
		eval[string](c.tab, "document.body.className = "+js(layout.class))
		c.resize(layout.width, layout.height)
		c.until(fmt.Sprintf("innerWidth === %d", layout.width))
		for _, flaw := range eval[[]string](c.tab, customerFlaws) {
			c.t.Errorf("%s, %s: %s", state, layout.name, flaw)
		}
		c.screenshot("atm-" + state + "-" + layout.name)
	}
}
