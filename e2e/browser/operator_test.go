package browser

import (
	"fmt"
	"net/url"
	"testing"

	"calbank/config"
	"calbank/e2e/internal/harness"
	"calbank/fed/fault"
)

// operator sits at the panel's page.
type operator struct {
	*tab
	demo *harness.Demo
}

// startPanel starts a demo bank and follows its sign-in link.
func startPanel(t *testing.T, flags ...string) operator {
	t.Helper()
	demo, browser := startATMs(t, flags...)
	o := operator{browser.open(demo.Panel.URL() + "/login?token=" + url.QueryEscape(demo.Panel.Token())), demo}
	o.prefer("light", true)
	o.resize(1366, 768)
	o.see(`[data-link="up"]`)
	return o
}

// view goes to one of the page's views.
func (o operator) view(name string) {
	o.t.Helper()
	o.click(`nav [href="#` + name + `"]`)
	o.see(`.deck[data-view="` + name + `"]`)
}

// machine returns the customer at a framed ATM.
func (o operator) machine(name string) customer {
	o.t.Helper()
	at := customer{o.frame(fmt.Sprintf(`iframe[id$="-%s"]`, name))}
	at.see(`[data-link="up"]`)
	return at
}

// set types a value into a slider.
func (o operator) set(slider, text string) {
	o.t.Helper()
	o.fill("#slider-"+slider+"-text", text+"\r")
}

// option chooses from a list, as the browser's own pop-up would.
func (o operator) option(selector, value string) {
	o.t.Helper()
	o.see(selector)
	eval[bool](o.tab, fmt.Sprintf(`(e => { e.value = %s; return e.dispatchEvent(new Event("change", {bubbles: true})) })(%s)`, js(value), shown(selector)))
}

func (o operator) selectNode(name string) {
	o.t.Helper()
	o.click(fmt.Sprintf(`.node[data-a="%s"]`, name))
	o.see("#node-" + name)
}

func (o operator) selectLink(a, b string) {
	o.t.Helper()
	o.click(fmt.Sprintf(`.link[data-a="%s"][data-b="%s"] .handle`, a, b))
	o.see("#link-" + a + "-" + b)
}

// toggle presses a button that stays down, and waits for the server to say that it has changed.
func (o operator) toggle(selector string, to bool) {
	o.t.Helper()
	o.click(fmt.Sprintf(`%s[aria-pressed="%t"]`, selector, !to))
	o.see(fmt.Sprintf(`%s[aria-pressed="%t"]`, selector, to))
}

func (o operator) wantSettings(what string, holds func(config.Settings) bool) {
	o.t.Helper()
	harness.Await(o.t, what, func() error {
		settings, err := o.demo.Panel.Settings(o.t.Context())
		if err == nil && !holds(settings) {
			err = fmt.Errorf("the settings are %+v", settings)
		}
		return err
	})
}

func (o operator) wantFaults(what string, holds func(fault.Spec) bool) {
	o.t.Helper()
	harness.Await(o.t, what, func() error {
		spec, err := o.demo.Panel.Faults(o.t.Context())
		if err == nil && !holds(spec) {
			err = fmt.Errorf("the faults are %+v", spec)
		}
		return err
	})
}

// panelFlaws lists controls with no name, cards whose content is cut off, and on a projector, small type and scrolling.
const panelFlaws = `(() => {
	const flaws = [], name = e => e.outerHTML.slice(0, 90);
	const all = selector => [...document.querySelectorAll(selector)].filter(e => e.checkVisibility({visibilityProperty: true}));
	if (document.documentElement.scrollWidth > innerWidth) flaws.push("the page scrolls sideways");
	if (innerWidth === 1366) {
		if (document.documentElement.scrollHeight > innerHeight) flaws.push("the page does not fit on a projector");
		for (const e of all("body *:not(.letter)")) {
			const size = parseFloat(getComputedStyle(e).fontSize) * (e.getScreenCTM?.()?.a ?? 1);
			if (size < 12 && [...e.childNodes].some(n => n.data?.trim()) && !e.closest("title, .map-small")) flaws.push(size + " px: " + name(e));
		}
	}
	for (const e of all(innerWidth === 1366 ? ".card, .top, #guide article" : ".card, .top")) {
		if (e.scrollWidth > e.clientWidth + 1 || e.scrollHeight > e.clientHeight + 1) flaws.push("overflows: " + name(e));
	}
	for (const e of all("button, a, input, select, iframe, [role=button]")) {
		if (!(e.ariaLabel || e.title || e.labels?.[0]?.textContent || e.matches("a, button") && e.innerText)) flaws.push("has no name: " + name(e));
	}
	return flaws;
})()`

// inspect checks the present state on a phone and on a projector, and takes its screenshots.
func (o operator) inspect(state string) {
	o.t.Helper()
	for _, layout := range []struct {
		name          string
		width, height int64
	}{{"narrow", 390, 800}, {"wide", 1366, 768}} {
		o.resize(layout.width, layout.height)
		o.until(fmt.Sprintf("innerWidth === %d", layout.width))
		// The server redraws each figure for the room that it has.
		o.until(`[...document.querySelectorAll("[data-size] > svg")].every(e => !e.checkVisibility() ||
			Math.abs(16 * e.getScreenCTM().a - parseFloat(getComputedStyle(document.documentElement).fontSize)) < 0.5)`)
		for _, flaw := range eval[[]string](o.tab, panelFlaws) {
			o.t.Errorf("%s, %s: %s", state, layout.name, flaw)
		}
		o.screenshot("panel-" + state + "-" + layout.name)
	}
	o.holdFigures(state)
	o.prefer("light", true)
}
