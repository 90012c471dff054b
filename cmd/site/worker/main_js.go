// Worker is the program behind the static site: a whole bank, compiled to WebAssembly. worker.js starts it in a Web
// Worker, and bank.js is the other end of its messages.
package main

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"strconv"
	"strings"
	"syscall/js"
	"time"

	"calbank/web/tab"
)

// host is what worker.js provides.
var host = js.Global().Get("host")

// gcPercent is half the usual, since memory that WebAssembly has once taken is never given back.
const gcPercent = 50

func main() {
	debug.SetGCPercent(-1) // until the bank is open, which is then sooner
	bank, err := open()
	debug.SetGCPercent(gcPercent)
	if err != nil {
		post("fatal", fields{"text": err.Error()})
		return
	}
	page := newPage(bank)
	js.Global().Set("onmessage", js.FuncOf(func(_ js.Value, args []js.Value) any {
		page.receive(args[0].Get("data"))
		return nil
	}))
	post("ready", fields{})
	bank.Pace(context.Background(), page.orders, page)
}

// open returns a bank of the size that the site's address asks for.
func open() (*tab.Tab, error) {
	atms, atmsErr := strconv.Atoi(strings.TrimSpace(host.Get("atms").String()))
	rtis, rtisErr := strconv.Atoi(strings.TrimSpace(host.Get("rtis").String()))
	if atmsErr != nil || rtisErr != nil {
		return nil, errors.New("atms and rtis in the link must be whole numbers")
	}
	return tab.New(tab.Options{
		Seed: rand.Uint64(), ATMs: atms, RTIs: rtis, PassTime: newClock().pass,
		Log: slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: slog.LevelError})),
	})
}

// clock moves package time, whose readings the Go runtime takes from worker.js.
type clock struct {
	idle   chan struct{}
	onIdle js.Func
}

func newClock() clock {
	idle := make(chan struct{}, 1)
	return clock{idle, js.FuncOf(func(js.Value, []js.Value) any {
		idle <- struct{}{}
		return nil
	})}
}

// pass waits for a microtask, which can run only once no goroutine can, those whose timers are now due included.
func (c clock) pass(d time.Duration) {
	host.Call("passTime", d.Nanoseconds(), c.onIdle)
	<-c.idle
}

// fields are those of a message to the page.
type fields = map[string]any

func post(kind string, message fields) { host.Call("post", kind, message) }
