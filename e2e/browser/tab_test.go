package browser

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"
)

const (
	stepTimeout = 30 * time.Second
	pollEvery   = 25 * time.Millisecond
)

// tab is a page, or a frame in one, driven with real mouse and key events. Selectors are CSS, and
// each method waits for what it needs or fails the test.
type tab struct {
	t       *testing.T
	ctx     context.Context
	console *console

	// These are set for a frame.
	world  runtime.ExecutionContextID
	parent *tab
	holder string // the selector of the iframe in parent
}

func call[P, R any](p *tab, command cdp.Command[P, R], params P) R {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, stepTimeout)
	defer cancel()
	result, err := chromedp.Call(ctx, command, params)
	if err != nil {
		p.t.Fatalf("%s: %v", command.Method, err)
	}
	return result
}

func (p *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, stepTimeout)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		p.t.Fatal(err)
	}
}

func try[T any](p *tab, script string) (T, error) {
	ctx, cancel := context.WithTimeout(p.ctx, stepTimeout)
	defer cancel()
	inFrame := func(params *runtime.EvaluateParams) { params.ContextID = p.world }
	return chromedp.Run(ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise, inFrame))
}

// eval returns the value of a script, awaiting it if it is a promise.
func eval[T any](p *tab, script string) T {
	p.t.Helper()
	value, err := try[T](p, script)
	if err != nil {
		p.t.Fatalf("%s: %v", script, err)
	}
	return value
}

// js quotes text for a script.
func js(text string) string {
	quoted, _ := json.Marshal(text) // a string always encodes
	return string(quoted)
}

// shown is a script for the first visible element that matches.
func shown(selector string) string {
	return "[...document.querySelectorAll(" + js(selector) + ")].find(e => e.checkVisibility({visibilityProperty: true}))"
}

// until waits for a script to be true.
func (p *tab) until(script string) {
	p.t.Helper()
	p.untilWithin(stepTimeout, script)
}

func (p *tab) untilWithin(limit time.Duration, script string) {
	p.t.Helper()
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	for deadline := time.Now().Add(limit); ; <-poll.C {
		// An error may only mean that the page is still loading.
		ok, err := try[bool](p, "Boolean("+script+")")
		if ok {
			return
		}
		if time.Now().After(deadline) {
			text, _ := try[string](p, "document.body.innerText")
			p.t.Fatalf("never true: %s (last error: %v)\nthe page says:\n%s", script, err, text)
		}
	}
}

func (p *tab) see(selector string) {
	p.t.Helper()
	p.until(shown(selector))
}

func (p *tab) gone(selector string) {
	p.t.Helper()
	p.until("!" + shown(selector))
}

// seeText waits until a visible match contains text, whatever its case and spacing.
func (p *tab) seeText(selector, text string) {
	p.t.Helper()
	p.until(holdsText(selector, text))
}

func holdsText(selector, text string) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%s)].some(e => e.checkVisibility() &&
		(e.innerText ?? e.textContent).replace(/\s+/g, " ").toLowerCase().includes(%s))`, js(selector), js(strings.ToLower(text)))
}

func (p *tab) text(selector string) string {
	p.t.Helper()
	p.see(selector)
	return eval[string](p, "(e => e.innerText ?? e.textContent)("+shown(selector)+")")
}

type point struct{ X, Y float64 }

// centreOf is a script that scrolls to an element, and gives its centre if it is enabled and nothing covers it.
func centreOf(selector string) string {
	return `(e => {
		if (!e || e.disabled) return null;
		e.scrollIntoView({block: "nearest", inline: "nearest"});
		const box = e.getBoundingClientRect(), X = box.x + box.width / 2, Y = box.y + box.height / 2;
		const top = document.elementFromPoint(X, Y);
		return e.contains(top) || e.closest("label")?.contains(top) ? (window.located = {X, Y}) : null;
	})(` + shown(selector) + ")"
}

func (p *tab) centre(selector string) point {
	p.t.Helper()
	p.until(centreOf(selector))
	at := eval[point](p, "window.located")
	for frame := p; frame.parent != nil; frame = frame.parent {
		corner := eval[point](frame.parent, `(e => {
			e.scrollIntoView({block: "nearest", inline: "nearest"});
			const box = e.getBoundingClientRect();
			return {X: box.x + e.clientLeft, Y: box.y + e.clientTop};
		})(`+shown(frame.holder)+")")
		at = point{at.X + corner.X, at.Y + corner.Y}
	}
	return at
}

func (p *tab) click(selector string) {
	p.t.Helper()
	at := p.centre(selector)
	p.do(chromedp.MouseClickXY(at.X, at.Y))
}

func (p *tab) doubleClick(selector string) {
	p.t.Helper()
	at := p.centre(selector)
	p.do(chromedp.MouseClickXY(at.X, at.Y), chromedp.MouseClickXY(at.X, at.Y, chromedp.ClickCount(2)))
}

// press types keys wherever the focus is. Package kb names the special ones.
func (p *tab) press(keys string) {
	p.t.Helper()
	p.do(chromedp.KeyEvent(keys))
}

// fill types over what a field holds.
func (p *tab) fill(selector, text string) {
	p.t.Helper()
	p.click(selector)
	eval[chromedp.Void](p, shown(selector)+".select()")
	p.press(text)
}

func (p *tab) navigate(url string) {
	p.t.Helper()
	p.do(chromedp.Navigate(url))
}

func (p *tab) reload() {
	p.t.Helper()
	p.do(chromedp.Reload())
}

func (p *tab) resize(width, height int64) {
	p.t.Helper()
	p.do(chromedp.EmulateViewport(width, height))
}

// prefer sets the system's preferences: a scheme of "light" or "dark", and whether to reduce motion.
func (p *tab) prefer(scheme string, still bool) {
	p.t.Helper()
	motion := "no-preference"
	if still {
		motion = "reduce"
	}
	call(p, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{
		{Name: "prefers-color-scheme", Value: scheme},
		{Name: "prefers-reduced-motion", Value: motion},
	}})
}

// frame returns the page in an iframe on the same host. It is good until that page navigates.
func (p *tab) frame(selector string) *tab {
	p.t.Helper()
	p.see(selector)
	source, _, _ := strings.Cut(eval[string](p, shown(selector)+".src"), "#")
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	for deadline := time.Now().Add(stepTimeout); time.Now().Before(deadline); <-poll.C {
		for _, child := range framesIn(call(p, page.GetFrameTree, cdp.Empty{}).FrameTree) {
			if child.Frame.URL == source {
				world := call(p, page.CreateIsolatedWorld, page.CreateIsolatedWorldParams{FrameID: child.Frame.ID})
				return &tab{t: p.t, ctx: p.ctx, console: p.console, world: world.ExecutionContextID, parent: p, holder: selector}
			}
		}
	}
	p.t.Fatalf("the frame %s never loaded %s", selector, source)
	return nil
}

// framesIn returns a page's frames, and theirs.
func framesIn(tree *page.FrameTree) (frames []*page.FrameTree) {
	for _, child := range tree.ChildFrames {
		frames = append(append(frames, child), framesIn(child)...)
	}
	return frames
}

// screenshot saves NAME-light.png and NAME-dark.png if CALBANK_SCREENSHOTS names a folder.
func (p *tab) screenshot(name string) {
	p.t.Helper()
	if os.Getenv("CALBANK_SCREENSHOTS") == "" {
		return
	}
	for _, scheme := range []string{"dark", "light"} {
		p.prefer(scheme, true)
		p.saveScreenshot(name + "-" + scheme)
	}
	p.prefer("light", false)
}

func (p *tab) saveScreenshot(name string) {
	p.t.Helper()
	dir := os.Getenv("CALBANK_SCREENSHOTS")
	if dir == "" {
		return
	}
	ctx, cancel := context.WithTimeout(p.ctx, stepTimeout)
	defer cancel()
	picture, err := chromedp.Run(ctx, chromedp.FullScreenshot(100))
	if err == nil {
		err = os.MkdirAll(dir, 0o750)
	}
	if err == nil {
		err = os.WriteFile(filepath.Join(dir, name+".png"), picture, 0o600)
	}
	if err != nil {
		p.t.Errorf("screenshot %s: %v", name, err)
	}
}
