package browser

import (
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"

	"calbank/e2e/internal/harness"
	"calbank/internal/testbin"
)

const (
	maxSiteBytes = 8_000_000
	sitePath     = "/courses/cs 162/bank/"
)

// site is the static site on a plain file server, under a path.
type site struct{ folder, url string }

func serveSite(t *testing.T) site {
	t.Helper()
	s := site{folder: t.TempDir()}
	if out, err := exec.Command("go", "run", "calbank/cmd/site", s.folder).CombinedOutput(); err != nil {
		t.Fatalf("building the site: %v\n%s", err, out)
	}
	files := http.StripPrefix(sitePath, http.FileServer(http.Dir(s.folder)))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		name, inside := strings.CutPrefix(r.URL.Path, sitePath)
		if _, err := os.Stat(filepath.Join(s.folder, name)); !inside || err != nil {
			t.Errorf("the site asked for %s, which is none of its files", r.URL)
		}
		files.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	s.url = server.URL + sitePath
	return s
}

// visitor sits at the site. The operator is at the panel in it.
type visitor struct {
	operator
	site *tab
}

// visit opens the site under a name that browsers do not trust as they do loopback.
func (s site) visit(c *chromium, fragment string) visitor {
	c.t.Helper()
	outer := c.open(strings.Replace(s.url, "127.0.0.1", "course.test", 1) + fragment)
	outer.prefer("light", true)
	outer.resize(1366, 768)
	panel := outer.frame("#panel")
	panel.see(`[data-link="up"]`)
	return visitor{operator{tab: panel}, outer}
}

// save clicks a link, and returns the file that the browser then saves.
func save(p *tab, link string) string {
	p.t.Helper()
	folder := p.t.TempDir()
	call(p, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: folder})
	p.click(link)
	var saved []string
	harness.Await(p.t, "a download", func() error {
		saved, _ = filepath.Glob(filepath.Join(folder, "*"))
		if len(saved) != 1 || strings.HasSuffix(saved[0], ".crdownload") || strings.HasPrefix(filepath.Base(saved[0]), ".") {
			return fs.ErrNotExist
		}
		return nil
	})
	return saved[0]
}

func TestSite(t *testing.T) {
	needChromium(t)
	s := serveSite(t)
	t.Run("is light", s.isLight)
	t.Run("pays twice", s.paysTwice)
	t.Run("stops time", s.stopsTime)
	t.Run("does homework", s.doesHomework)
	t.Run("keeps books", s.keepsBooks)
	t.Run("as a file", s.saysHowToServeIt)
	t.Run("in Firefox", s.worksInFirefox)
}

func (s site) isLight(t *testing.T) {
	var size int64
	harness.Check(t, filepath.Walk(s.folder, func(_ string, file fs.FileInfo, err error) error {
		if err == nil && !file.IsDir() {
			size += file.Size()
		}
		return err
	}))
	if size > maxSiteBytes {
		t.Errorf("the site has %d bytes, and may have %d", size, maxSiteBytes)
	}
}

func (s site) paysTwice(t *testing.T) {
	o := s.visit(startChromium(t), "#machines")
	first, third := o.machine("atm-1"), o.machine("atm-3")
	first.see(`[data-card="1001"]`)
	t.Logf("the cash machines were ready after %.0f ms", eval[float64](o.site, "performance.now()"))
	o.site.seeText("#bar", "Simulated network")
	o.click(`[value="availability-first"]`)
	o.selectNode("atm-3")
	o.toggle(`[data-do="isolate"]`, true)
	for _, at := range []customer{first, third} {
		at.insertCard("1001")
		at.quick("withdraw", 80)
		at.seeReceipt("Please take your $80.00", "provisional")
	}
	o.site.screenshot("site-paid-twice")
	if ran := o.sleep(); ran > 1 {
		t.Errorf("the bank ran for %v ms in the background", ran)
	}
	o.click(`[data-do="heal"]`)
	third.seeReceipt("Force-posted")

	o.click(`[data-do="kill"]`)
	o.click(`.dark-machine [data-do="start"]`)
	third.see(`[data-link="up"]`)
	third.seeBalance("-$90.00", "")

	third.choose("statement")
	statement, err := os.ReadFile(save(third.tab, "a[download]"))
	if err != nil || !strings.Contains(string(statement), ",-9000") {
		t.Errorf("the saved statement is %q (%v)", statement, err)
	}

	recording := save(o.tab, `#timeline a[download]`)
	o.site.do(chromedp.SetUploadFiles("#recording", []string{recording}))
	replay := o.site.frame(`iframe[title="The recording"]`)
	replay.see(`[data-link="up"]`)
	replay.gone("#live")
	o.site.screenshot("site-replay")
	o.site.click("#back")
	o.see("#live")

	o.site.resize(390, 800)
	o.site.until("innerWidth === 390 && document.documentElement.scrollWidth === 390")
	o.until("innerWidth <= 390 && document.documentElement.scrollWidth <= innerWidth")
	o.site.screenshot("site-phone")
}

func (s site) stopsTime(t *testing.T) {
	o := s.visit(startChromium(t), "#machines")
	at := o.machine("atm-1")
	at.insertCard("1001")
	o.set("all-latency", "100")
	o.seeText("#map", "100 ms")
	o.site.click("#stop")
	at.quick("withdraw", 20)
	// The timer shows the bank's time, however long the page has been at it.
	at.until(`performance.now() > (window.since ??= performance.now()) + 600`)
	at.seeText(`[role="timer"]`, "0.0 s")

	for range 10 {
		before := o.site.text("#status")
		o.site.click(`[data-step="operation"]`)
		o.site.until(`document.getElementById("status").innerText !== ` + js(before))
		said := o.site.text("#status")
		o.seeText(".spacetime", said)
		if strings.Contains(said, "approved") {
			break
		}
	}
	o.site.seeText("#status", "atm-1 approved a withdrawal of $20.00")
	o.site.screenshot("site-stepped")
	o.site.click("#stop")
	o.seeText("#moment", "Live")
	o.view("machines")
	at.seeReceipt("Please take your $20.00")
}

const homework = `atms: 3
places: {atm-1: Virginia, atm-2: London, atm-3: Tokyo}
accounts: [{id: "2001", amount_cents: 50000}, {id: "2002", amount_cents: 9000, overdraft_fee_cents: 3000}]
steps:
  - customers: {per_second: 20}
  - wait_ms: 2000
  - faults: {partition: [[atm-3]]}
  - wait_ms: 4000
  - kill: atm-2
  - wait_ms: 1000
targets: {wait_max_ms: 1}
`

func (s site) doesHomework(t *testing.T) {
	const answer = "mode: availability-first\nmax_wait_ms: 180\n"
	folder := t.TempDir()
	file, answerFile := filepath.Join(folder, "homework.yaml"), filepath.Join(folder, "answer.yaml")
	harness.Check(t, errors.Join(os.WriteFile(file, []byte(homework), 0o600), os.WriteFile(answerFile, []byte(answer), 0o600)))
	simulate := exec.Command(testbin.ATM(t), "simulate", file, "--json", "--seed=7", "--settings", answerFile)
	printed, _ := simulate.Output() // It fails, since the run misses its target.
	var report struct {
		Runs []struct{ Totals map[string]float64 }
	}
	harness.Check(t, json.Unmarshal(printed, &report))
	want := report.Runs[0].Totals
	if want["requests"] < 100 || want["provisional"] == 0 {
		t.Fatalf("too little happens for a comparison: %v", want)
	}

	link := url.Values{"text": {homework}, "answer": {answer}, "seed": {"7"}}
	o := s.visit(startChromium(t), "#compare?"+link.Encode())
	o.untilWithin(2*time.Minute, holdsText("#results", "Not every target is met"))
	o.site.screenshot("site-homework")
	table, err := csv.NewReader(strings.NewReader(o.saved(`[data-save="table"]`))).ReadAll()
	harness.Check(t, err)
	for name, total := range want {
		column := slices.Index(table[0], name)
		if column < 0 || table[1][column] != strconv.FormatFloat(total, 'f', -1, 64) {
			t.Errorf("atm simulate gives %v for %s, and the site %v", total, name, table)
		}
	}
	if saved := o.saved(`[data-save="answer"]`); saved != answer {
		t.Errorf("the answer was saved as %q", saved)
	}
	o.click("#copy-link")
	o.seeText("#upload", eval[string](o.site, "location.origin + location.pathname")+"#compare?text=")

	o.click(`[data-do="inspect"]`)
	o.untilWithin(time.Minute, holdsText("#timeline", "Simulated: answer"))
}

func (s site) keepsBooks(t *testing.T) {
	o := s.visit(startChromium(t), "#scenarios?atms=4&rtis=2")
	o.seeText("#map", "atm-4")
	operator{tab: o.site}.option("#pace", "10")
	o.play("destroy", 1)
	o.drop("week 2.yaml", "steps:\n  - requests: [{atm: atm-2, account: 1001, kind: deposit, amount_cents: 1234}]\n")
	o.click("#upload button")
	o.click("#next")
	o.seeText(".lesson", "Of 1 request, 1 got a final answer")
	o.view("journal")
	o.seeText("#journals", "Deposit $12.34")
	o.view("books")
	o.click(`[data-do="audit"]`)
	o.seeText("#verdict", "held Every answered request takes effect once")
	o.click("#export summary")
	if journal := o.saved("#export a"); !strings.HasPrefix(journal, "position,") || !strings.Contains(journal, ",1234,") {
		t.Errorf("the journal was saved as %s", journal)
	}

	o.view("machines")
	at := o.machine("atm-2")
	at.insertCard("1001")
	at.quick("withdraw", 20)
	at.seeReceipt("Please take your $20.00", "final")
	o.click("#start-over summary")
	o.click(`[data-do="reset"]`)
	at.insertCard("1001")
	at.seeBalance("$100.00", "")
}

// sleep puts the tab in the background and freezes it, as a browser does, and returns how far the bank ran meanwhile.
func (o visitor) sleep() (bankMs float64) {
	const setHidden = `Object.defineProperty(document, "hidden", {value: %t, configurable: true}),
		document.dispatchEvent(new Event("visibilitychange"))`
	eval[bool](o.site, fmt.Sprintf(setHidden, true))
	// The worker takes its messages in turn, so this answer comes after it has stopped the clock.
	const readClock = `document.getElementById("panel").contentWindow.fetch("/healthz").then(() => bank.now())`
	before := eval[float64](o.site, readClock)
	o.site.until(`performance.now() > (window.hiddenAt ??= performance.now()) + 500`)
	call(o.site, page.SetWebLifecycleState, page.SetWebLifecycleStateParams{State: "frozen"})
	call(o.site, page.SetWebLifecycleState, page.SetWebLifecycleStateParams{State: "active"})
	after := eval[float64](o.site, readClock)
	eval[bool](o.site, fmt.Sprintf(setHidden, false))
	return after - before
}

func (s site) saysHowToServeIt(t *testing.T) {
	outer := startChromium(t).open("file://" + filepath.Join(s.folder, "index.html"))
	outer.seeText("#door", "python3 -m http.server")
	outer.gone("progress")
	outer.screenshot("site-file")
}

func (s site) worksInFirefox(t *testing.T) {
	f := startFirefox(t)
	f.navigate(s.url)
	f.call("WebDriver:SwitchToFrame", params{"element": f.find("#panel")})
	f.find(`[data-link="up"]`)
	f.click("#next")
	f.find("#tour-1")
	f.click(`#next[aria-disabled="false"]`)
	f.seeText("#caption", "The last word came from")
	f.screenshot("site-first-minute")
	f.click(`#guide [href="#machines"]`)
	f.call("WebDriver:SwitchToFrame", params{"element": f.find(`iframe[id$="-atm-2"]`)})
	f.find(`[data-link="up"]`)
	f.click(`[data-card="1001"]`)
	f.click(`[data-go="withdraw"]`)
	f.click(`[data-amount="20"]`)
	f.seeText("#operation", "Please take your $20.00")
	f.screenshot("site-paid")
}
