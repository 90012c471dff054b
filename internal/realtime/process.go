//go:build !js

package realtime

import "time"

// Now returns the present.
func Now() time.Time { return time.Now() }

// After returns a channel that gets one value once d has passed.
func After(d time.Duration) <-chan time.Time { return time.After(d) }

// Yield lets everything else run for a moment. A long computation calls it often, since a browser never interrupts one.
func Yield() {}
