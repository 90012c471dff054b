package browser

import (
	"bufio"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"calbank/e2e/internal/harness"
)

// firefox is one browser with an empty profile, driven over Marionette, the protocol beneath its WebDriver.
// Its methods act on the page, or on the frame that was last entered.
type firefox struct {
	t      *testing.T
	conn   net.Conn
	reader *bufio.Reader
}

// With no names to look up, the browser's own services reach nobody.
const firefoxPreferences = `user_pref("marionette.port", 0);
user_pref("network.dns.disabled", true);
user_pref("network.proxy.type", 0);
user_pref("ui.prefersReducedMotion", 1);
`

func needFirefox(t *testing.T) string { return need(t, "firefox-esr", "firefox") }

type params map[string]any

// startFirefox starts a browser of 1440 by 900 that ends with the test.
func startFirefox(t *testing.T) *firefox {
	t.Helper()
	profile := t.TempDir()
	harness.Check(t, os.WriteFile(filepath.Join(profile, "user.js"), []byte(firefoxPreferences), 0o600))
	process := harness.Run(t, needFirefox(t), "--headless", "--marionette", "--no-remote", "--profile", profile)
	f := &firefox{t: t}
	harness.Await(t, "Firefox takes commands", func() error {
		port, err := os.ReadFile(filepath.Join(profile, "MarionetteActivePort"))
		if err == nil {
			f.conn, err = net.Dial("tcp", "127.0.0.1:"+strings.TrimSpace(string(port)))
		}
		return err
	})
	t.Cleanup(func() {
		_, _ = f.try("Marionette:Quit", params{}) // so that its children have left the profile when that is removed
		f.conn.Close()
		process.Wait()
	})
	f.reader = bufio.NewReader(f.conn)
	_, err := f.read() // its greeting
	harness.Check(t, err)
	f.call("WebDriver:NewSession", params{})
	f.call("WebDriver:SetWindowRect", params{"width": 1440, "height": 986})
	return f
}

func (f *firefox) read() ([]byte, error) {
	var size int
	if _, err := fmt.Fscanf(f.reader, "%d:", &size); err != nil {
		return nil, err
	}
	message := make([]byte, size)
	_, err := io.ReadFull(f.reader, message)
	return message, err
}

// try returns a command's value, as JSON.
func (f *firefox) try(command string, with params) (json.RawMessage, error) {
	request, _ := json.Marshal([]any{0, 1, command, with}) // text and numbers always encode
	_ = f.conn.SetDeadline(time.Now().Add(2 * harness.Patience))
	fmt.Fprintf(f.conn, "%d:%s", len(request), request) // a failure shows in the read
	message, err := f.read()
	var failure struct{ Error, Message string }
	var result struct{ Value json.RawMessage }
	if err == nil {
		err = json.Unmarshal(message, &[]any{new(int), new(int), &failure, &result})
	}
	if err == nil && failure.Error != "" {
		err = fmt.Errorf("%s: %s: %s", command, failure.Error, failure.Message)
	}
	return result.Value, err
}

func (f *firefox) call(command string, with params) json.RawMessage {
	f.t.Helper()
	value, err := f.try(command, with)
	harness.Check(f.t, err)
	return value
}

func (f *firefox) navigate(url string) {
	f.t.Helper()
	f.call("WebDriver:Navigate", params{"url": url})
}

// value returns what a script gives in the page's own scope, once that is truthy.
func (f *firefox) value(script string) (value json.RawMessage) {
	f.t.Helper()
	harness.Await(f.t, script, func() (err error) {
		value, err = f.try("WebDriver:ExecuteScript", params{"script": "return (" + script + ") || null", "args": []int{}})
		if err == nil && string(value) == "null" {
			text, _ := f.try("WebDriver:ExecuteScript", params{"script": "return document.body.innerText", "args": []int{}})
			err = fmt.Errorf("the page says %s", text)
		}
		return err
	})
	return value
}

// find waits for a visible match, and returns the browser's name for it.
func (f *firefox) find(selector string) (element string) {
	f.t.Helper()
	var reference map[string]string
	harness.Check(f.t, json.Unmarshal(f.value(shown(selector)), &reference))
	return reference["element-6066-11e4-a52e-4f735466cecf"] // WebDriver's fixed key
}

func (f *firefox) click(selector string) {
	f.t.Helper()
	var at point
	harness.Check(f.t, json.Unmarshal(f.value(centreOf(selector)), &at))
	f.call("WebDriver:PerformActions", params{"actions": []params{{"type": "pointer", "id": "mouse", "actions": []params{
		{"type": "pointerMove", "x": int(at.X), "y": int(at.Y)}, {"type": "pointerDown", "button": 0}, {"type": "pointerUp", "button": 0},
	}}}})
}

func (f *firefox) seeText(selector, text string) {
	f.t.Helper()
	f.value(holdsText(selector, text))
}

// enter moves to the frame of an ATM, or with "" to the page.
func (f *firefox) enter(atm string) {
	f.t.Helper()
	f.call("WebDriver:SwitchToFrame", params{"id": nil})
	if atm != "" {
		f.call("WebDriver:SwitchToFrame", params{"element": f.find(fmt.Sprintf(`iframe[id$="-%s"]`, atm))})
	}
}

// screenshot saves firefox-NAME.png if CALBANK_SCREENSHOTS names a folder.
func (f *firefox) screenshot(name string) {
	f.t.Helper()
	dir := os.Getenv("CALBANK_SCREENSHOTS")
	if dir == "" {
		return
	}
	var encoded string
	harness.Check(f.t, json.Unmarshal(f.call("WebDriver:TakeScreenshot", params{"full": false}), &encoded))
	picture, err := base64.StdEncoding.DecodeString(encoded)
	harness.Check(f.t, err)
	harness.Check(f.t, os.MkdirAll(dir, 0o750))
	harness.Check(f.t, os.WriteFile(filepath.Join(dir, "firefox-"+name+".png"), picture, 0o600))
}
