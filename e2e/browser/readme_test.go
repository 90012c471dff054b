package browser

import (
	"flag"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"calbank/e2e/internal/harness"
)

var imagesDir = flag.String("images", "", "retake the README's screenshots into this folder")

// TestReadmeScreenshots keeps an ATM cut off through both modes, so that the chart shows both ways to pay for it.
func TestReadmeScreenshots(t *testing.T) {
	if *imagesDir == "" {
		t.Skip("`make screenshots` runs this")
	}
	o := startPanel(t)
	o.view("machines")
	o.sharpen(1366, 768)
	o.machine("atm-2").insertCard("1001")
	o.set("all-latency", "30")
	o.fillCharts(9 * time.Second)
	o.selectNode("atm-3")
	o.toggle(`[data-do="isolate"]`, true)
	o.fillCharts(7 * time.Second)
	o.click(`[value="availability-first"]`)
	for _, name := range []string{"atm-1", "atm-3"} {
		at := o.machine(name)
		at.insertCard("1001")
		at.quick("withdraw", 100)
		at.seeReceipt("Please take your $100.00", "Provisional")
	}
	o.click(`#inspector [aria-label="Close"]`)
	o.click("h1") // so that the pointer rests on nothing
	o.fillCharts(7 * time.Second)
	o.photograph("panel.png")

	o.navigate(o.demo.URL("atm-3"))
	o.sharpen(1200, 800)
	at := customer{o.tab}
	at.see(`[data-link="up"]`)
	at.insertCard("1002")
	at.quick("withdraw", 60)
	at.seeReceipt("Please take your $60.00", "Provisional")
	at.photograph("atm.png")
}

// fillCharts lets time pass, which is what the charts draw.
func (o operator) fillCharts(d time.Duration) { time.Sleep(d) }

func (p *tab) sharpen(width, height int64) {
	p.t.Helper()
	call(p, emulation.SetDeviceMetricsOverride, emulation.SetDeviceMetricsOverrideParams{Width: width, Height: height, DeviceScaleFactor: 1.5})
}

// photograph saves what is in the window.
func (p *tab) photograph(name string) {
	p.t.Helper()
	eval[bool](p, "(scrollTo(0, 0), document.activeElement.blur(), true)")
	picture, err := chromedp.Run(p.ctx, chromedp.CaptureScreenshot())
	harness.Check(p.t, err)
	harness.Check(p.t, os.WriteFile(filepath.Join(*imagesDir, name), picture, 0o644))
}
