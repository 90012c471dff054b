package browser

import (
	"flag"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/systeminfo"
	"github.com/chromedp/chromedp"

	"calbank/e2e/internal/harness"
)

var idleFor = flag.Duration("idle", 4*time.Second, "how long to measure each idle view; with 40s the chart is full")

// cpuSeconds returns the processor time of all of Chromium's processes so far.
func (p *tab) cpuSeconds() (sum float64) {
	p.t.Helper()
	info, err := chromedp.CallBrowser(p.ctx, systeminfo.GetProcessInfo, cdp.Empty{})
	harness.Check(p.t, err)
	for _, process := range info.ProcessInfo {
		sum += process.CPUTime
	}
	return sum
}

// TestAnIdlePageIsSentLittle also logs what the page costs Chromium, which depends too much on the machine to be held to.
func TestAnIdlePageIsSentLittle(t *testing.T) {
	const mostPerSecond = 10_000
	o := startPanel(t)
	o.prefer("light", false)
	var received atomic.Int64
	harness.Check(t, chromedp.Listen(o.ctx, func(event any) {
		if frame, ok := event.(*network.EventWebSocketFrameReceived); ok {
			received.Add(int64(len(frame.Response.PayloadData)))
		}
	}))
	o.demo.SignIn("atm-1", "1001").Deposit(20_00)
	o.see(".map .packet")
	o.gone(".map .packet")

	for _, view := range []string{"machines", "messages"} {
		o.view(view)
		time.Sleep(3 * time.Second) // The view's first drawing, and the one that follows a command, are not idling.
		bytes, cpu := received.Load(), o.cpuSeconds()
		time.Sleep(*idleFor)
		rate := float64(received.Load()-bytes) / idleFor.Seconds()
		t.Logf("%s: %.0f bytes a second, %.1f%% of a core", view, rate, 100*(o.cpuSeconds()-cpu)/idleFor.Seconds())
		if rate == 0 || rate > mostPerSecond {
			t.Errorf("an idle page on %s is sent %.0f bytes a second, and the limit is %d", view, rate, mostPerSecond)
		}
	}
}
