package browser

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"calbank/e2e/internal/harness"
)

// chromium is one browser with an empty profile. Its tabs share cookies, as a person's do.
type chromium struct {
	t   *testing.T
	ctx context.Context
}

// needChromium returns the browser's path. Call it before starting a bank, so that a skip is quick.
func needChromium(t *testing.T) string {
	t.Helper()
	return need(t, "chromium", "chromium-browser", "google-chrome")
}

// need returns the path of the first of the programs that is installed. Without any it skips the test,
// or fails it under CI. Every browser is found here, so this also keeps Docker's tests from running beside one.
func need(t *testing.T, programs ...string) string {
	t.Helper()
	for _, name := range programs {
		if path, err := exec.LookPath(name); err == nil {
			harness.HoldNetworkStill(t)
			return path
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatalf("no %s on the PATH, and CI must run this test", programs[0])
	}
	t.Skipf("skipping: no %s on the PATH", programs[0])
	return ""
}

// startChromium starts a browser that ends with the test.
func startChromium(t *testing.T) *chromium {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(needChromium(t)),
		chromedp.NoSandbox, // containers seldom allow one, and the browser loads only our pages
		chromedp.DisableGPU,
		// Browsers trust a loopback address as they do HTTPS. Under these names it is like any other host.
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1"),
		chromedp.Flag("no-proxy-server", true),
	)
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, cancel := chromedp.NewContext(allocator)
	t.Cleanup(cancel)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("starting chromium: %v", err)
	}
	return &chromium{t, ctx}
}

// open loads url in a new tab of 1440 by 900. Any error on its console fails the test.
func (c *chromium) open(url string) *tab {
	c.t.Helper()
	ctx, cancel := chromedp.NewContext(c.ctx, chromedp.WithNewWindow(true))
	page := &tab{t: c.t, ctx: ctx, console: &console{}}
	if err := chromedp.Listen(ctx, page.console.record); err != nil {
		c.t.Fatalf("opening a tab: %v", err)
	}
	c.t.Cleanup(func() {
		if c.t.Failed() {
			page.saveScreenshot("failed-" + strings.ReplaceAll(c.t.Name(), "/", "-"))
		}
		cancel()
		for _, text := range page.console.errors() {
			c.t.Errorf("console error: %s", text)
		}
	})
	// Every tab behaves as if it were in front.
	call(page, emulation.SetFocusEmulationEnabled, emulation.SetFocusEmulationEnabledParams{Enabled: true})
	page.resize(1440, 900)
	page.navigate(url)
	return page
}

// console collects a tab's errors: exceptions, console.error, failed loads and policy violations.
type console struct {
	mu       sync.Mutex
	seen     []string
	expected []string
}

func (c *console) record(event any) {
	switch event := event.(type) {
	case *runtime.EventExceptionThrown:
		text := event.ExceptionDetails.Text
		if thrown := event.ExceptionDetails.Exception; thrown != nil {
			text += " " + thrown.Description
		}
		c.add(text)
	case *runtime.EventConsoleAPICalled:
		if event.Type == "error" || event.Type == "assert" {
			var words []string
			for _, arg := range event.Args {
				words = append(words, string(arg.Value)+arg.Description)
			}
			c.add(strings.Join(words, " "))
		}
	case *log.EventEntryAdded:
		if event.Entry.Level == "error" {
			c.add(event.Entry.Text + " " + event.Entry.URL)
		}
	}
}

func (c *console) add(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, part := range c.expected {
		if strings.Contains(text, part) {
			return
		}
	}
	c.seen = append(c.seen, text)
}

// expect excuses later errors that contain one of parts. The browser itself logs each failed
// connection, so a test that kills a node expects connectionErrors.
func (c *console) expect(parts ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.expected = append(c.expected, parts...)
}

var connectionErrors = []string{"WebSocket connection to", "net::ERR_CONNECTION_", "net::ERR_EMPTY_RESPONSE", "502 (Bad Gateway)"}

func (c *console) errors() []string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.seen
}
