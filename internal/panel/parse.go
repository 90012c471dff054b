package panel

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/words"
)

// NoLimit is how the page writes a stand-in limit of null.
const NoLimit = "no limit"

// Never is how it writes a refuse_after_ms of 0.
const Never = "never"

var (
	timeText = regexp.MustCompile(`^([+-]?(?:\d+|\d*[.,]\d+))(|ms|s|sec)$`)
	// In "1,500" the comma might be either separator, and a wrong guess is off by a thousand.
	groupedThousands = regexp.MustCompile(`[1-9]\d*,\d{3}$`)
)

// squeeze drops case and spaces, and reads the minus sign that the page itself writes.
func squeeze(text string) string {
	return strings.ToLower(strings.ReplaceAll(strings.Join(strings.Fields(text), ""), "−", "-"))
}

// ParseTime reads "250", "250 ms", "1.5 s" or "1,5s" as milliseconds.
func ParseTime(what, text string, least, most time.Duration) (float64, error) {
	parts := timeText.FindStringSubmatch(squeeze(text))
	if parts == nil || groupedThousands.MatchString(parts[1]) {
		return 0, fmt.Errorf("write %s like 250 ms or 1.5 s, not %.20q", what, text)
	}
	number := strings.Replace(parts[1], ",", ".", 1)
	if strings.HasPrefix(parts[2], "s") {
		number += "e3"
	}
	low, high := float64(config.InMillis(least)), float64(config.InMillis(most))
	ms, err := strconv.ParseFloat(number, 64)
	if err != nil || ms < low || ms > high {
		return 0, fmt.Errorf("%s is from %s to %s, not %.20s", what, words.Exact(low), words.Exact(high), strings.TrimSpace(text))
	}
	if ms == 0 {
		return 0, nil // never −0, which would be written with its sign
	}
	return ms, nil
}

// ParseLimit reads a stand-in limit.
func ParseLimit(text string) (api.Limit, error) {
	switch squeeze(text) {
	case squeeze(NoLimit), "none", "no", "unlimited", "null", "∞":
		return api.NoLimit(), nil
	}
	cents, err := bank.ParseCents(text)
	if err != nil {
		return api.Limit{}, fmt.Errorf("the stand-in limit is an amount or “%s”: %w", NoLimit, err)
	}
	return api.LimitOf(int64(cents)), nil
}

// ParseRate reads a number of customers a second.
func ParseRate(text string) (int, error) {
	rate, err := strconv.Atoi(strings.TrimSuffix(squeeze(text), "/s"))
	if err != nil {
		return 0, fmt.Errorf("write the rate as a whole number of customers a second, not %.20q", text)
	}
	return rate, nil
}
