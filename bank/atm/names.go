package atm

import (
	"maps"
	"slices"

	"calbank/fed/quorum"
)

// OriginNames returns the ATMs' names by origin, from a folder's founders and records.
func OriginNames(founders []string, records map[string][]byte) (map[int]string, error) {
	admitted, err := quorum.Names(records)
	names := maps.Collect(slices.All(founders)) // A folder that has stored no epoch knows only these.
	maps.Copy(names, admitted)
	return names, err
}
