// Package words writes times, money and lists for people to read.
package words

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"calbank/bank"
	"calbank/config"
)

// Duration writes a wait with the precision that a person can use: "0.4 ms", "26 ms", "2.3 s", "1 min 5 s".
func Duration(d time.Duration) string {
	switch ms := float64(d) / float64(time.Millisecond); {
	case ms < 9.95:
		return fmt.Sprintf("%.1f ms", ms)
	case ms < 999.5:
		return fmt.Sprintf("%.0f ms", ms)
	case ms < 59950:
		return fmt.Sprintf("%.1f s", ms/1000)
	default:
		seconds := int(d.Round(time.Second) / time.Second)
		return fmt.Sprintf("%d min %d s", seconds/60, seconds%60)
	}
}

// Measured writes a measured time, which skew can make negative.
func Measured(ms config.Millis) string {
	switch {
	case math.Abs(float64(ms)) < 0.05:
		return "0 ms"
	case ms < 0:
		return "−" + Duration(-ms.Duration())
	}
	return Duration(ms.Duration())
}

// Exact writes a time that someone chose, without rounding it: "40 ms", "1.5 s".
func Exact(ms float64) string {
	sign := ""
	if ms < 0 {
		sign, ms = "−", -ms
	}
	if ms >= 1000 {
		return sign + strconv.FormatFloat(ms/1000, 'f', -1, 32) + " s"
	}
	return sign + strconv.FormatFloat(ms, 'f', -1, 32) + " ms"
}

// Money writes an amount with a true minus sign.
func Money(c bank.Cents) string { return strings.Replace(c.String(), "-", "−", 1) }

// List joins a few names in prose, and counts the rest.
func List(names []string) string {
	switch n := len(names); {
	case n == 0:
		return "the other nodes"
	case n == 1:
		return names[0]
	case n <= 3:
		return strings.Join(names[:n-1], ", ") + " and " + names[n-1]
	default:
		return fmt.Sprintf("%s, %s and %d more", names[0], names[1], n-2)
	}
}

// Count writes a number with its noun.
func Count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}
