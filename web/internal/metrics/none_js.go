package metrics

import (
	"net/http"

	"calbank/bank/atm"
	"calbank/internal/panel/cluster"
)

// Nothing can scrape a browser tab, so the static site leaves out the library, and is that much quicker to load.

// Source holds nothing.
type Source struct{}

// Handler serves nothing.
func Handler(Source, func() int) http.Handler { return http.NotFoundHandler() }

// ATM collects nothing.
func ATM(func() atm.Status) Source { return Source{} }

// RTI collects nothing.
func RTI([]string, func(int) bool) Source { return Source{} }

// Panel collects nothing.
func Panel(func() cluster.View) Source { return Source{} }
