package fault

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Place is where on Earth a node is. Letter case, spaces and accents do not matter.
type Place string

// The places between which the round trip is known.
const (
	Virginia   Place = "Virginia"
	California Place = "California"
	London     Place = "London"
	Frankfurt  Place = "Frankfurt"
	Tokyo      Place = "Tokyo"
	Mumbai     Place = "Mumbai"
	Sydney     Place = "Sydney"
	SaoPaulo   Place = "São Paulo"
	CapeTown   Place = "Cape Town"
)

var places = []Place{Virginia, California, London, Frankfurt, Tokyo, Mumbai, Sydney, SaoPaulo, CapeTown}

// roundTripsMS has a row for each place, with the round trip to each later one. The authors of fantoch
// measured them between AWS regions on 5 June 2020: github.com/vitorenesduarte/fantoch, folder latency_aws.
var roundTripsMS = [][]float64{
	{60, 76, 86, 152, 182, 198, 113, 216},
	{137, 146, 112, 231, 137, 190, 276},
	{15, 209, 113, 274, 194, 143},
	{244, 112, 282, 203, 199},
	{137, 104, 268, 383},
	{143, 299, 292},
	{309, 413},
	{329},
}

// Places returns the known places.
func Places() []Place { return slices.Clone(places) }

// ParsePlace returns a known place in its usual spelling, or an error that lists them all.
func ParsePlace(text string) (Place, error) {
	if i := Place(text).index(); i >= 0 {
		return places[i], nil
	}
	var known []string
	for _, p := range places {
		known = append(known, string(p))
	}
	return "", fmt.Errorf("no place is named %.64q (the places are %s)", text, strings.Join(known, ", "))
}

// RoundTrip returns the time from one place to another and back. It is 0 within a place, or for an unknown one.
func RoundTrip(a, b Place) time.Duration {
	i, j := a.index(), b.index()
	row, later := min(i, j), max(i, j)
	if row < 0 || row == later {
		return 0
	}
	return duration(roundTripsMS[row][later-row-1])
}

func (p Place) index() int {
	if i := slices.Index(places, p); i >= 0 {
		return i
	}
	return slices.IndexFunc(places, func(known Place) bool { return known.plain() == p.plain() })
}

var unadorned = strings.NewReplacer(" ", "", "-", "", "ã", "a", "\u0303", "")

func (p Place) plain() string { return unadorned.Replace(strings.ToLower(string(p))) }

// PlaceOf returns where the named node is, or "" if the spec has no places.
func (s Spec) PlaceOf(name string) Place {
	if len(s.Places) == 0 {
		return ""
	}
	return cmp.Or(s.Places[name], s.Home, Virginia)
}

// Placed returns a copy of a valid spec in which the nodes with no place are at the first member's,
// and every place has its usual spelling.
func (s Spec) Placed(members []string) Spec {
	s = s.Clone()
	for name, place := range s.Places {
		if i := place.index(); i >= 0 {
			s.Places[name] = places[i]
		}
	}
	s.Home = ""
	if len(members) > 0 {
		s.Home = s.PlaceOf(members[0])
	}
	return s
}

func (s Spec) validatePlaces(members []string) error {
	for _, name := range slices.Sorted(maps.Keys(s.Places)) {
		if !slices.Contains(members, name) {
			return fmt.Errorf("places: %w", unknownNode(name, members))
		}
		if _, err := ParsePlace(string(s.Places[name])); err != nil {
			return fmt.Errorf("places: %s: %w", name, err)
		}
	}
	if _, err := ParsePlace(string(cmp.Or(s.Home, Virginia))); err != nil {
		return fmt.Errorf("home: %w", err)
	}
	return nil
}
