package realtime

import (
	"syscall/js"
	"time"
)

// turn is how long a computation keeps the browser's one thread.
const turn = 20 * time.Millisecond

var (
	performance = js.Global().Get("performance")
	origin      = time.UnixMilli(int64(performance.Get("timeOrigin").Float()))
	yielded     time.Time
)

// Now returns the present.
func Now() time.Time {
	return origin.Add(time.Duration(performance.Call("now").Float() * float64(time.Millisecond)))
}

// After returns a channel that gets one value once d has passed.
func After(d time.Duration) <-chan time.Time {
	passed := make(chan time.Time, 1)
	var fire js.Func
	fire = js.FuncOf(func(js.Value, []js.Value) any {
		fire.Release()
		passed <- Now()
		return nil
	})
	js.Global().Call("setTimeout", fire, d.Milliseconds())
	return passed
}

// Yield lets everything else run for a moment. A long computation calls it often, since a browser never interrupts one.
func Yield() {
	if Since(yielded) >= turn {
		yielded = <-After(0)
	}
}
