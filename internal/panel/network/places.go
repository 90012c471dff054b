package network

import (
	"fmt"
	"slices"
	"time"

	"calbank/fed/fault"
)

// World is a set of places that takes one click.
type World struct {
	ID, Title string
	// Places go to the ATMs in turn.
	Places []fault.Place
}

// Worlds are those that the panel offers.
var Worlds = []World{
	{"none", "None", nil},
	{"europe", "London, Frankfurt", []fault.Place{fault.London, fault.Frankfurt}},
	{"north", "Virginia, London, Tokyo", []fault.Place{fault.Virginia, fault.London, fault.Tokyo}},
	{"south", "Ends of the Earth", []fault.Place{fault.SaoPaulo, fault.CapeTown, fault.Sydney}},
}

// WorldNamed returns the world with an ID.
func WorldNamed(id string) (World, error) {
	i := slices.IndexFunc(Worlds, func(w World) bool { return w.ID == id })
	if i < 0 {
		return World{}, fmt.Errorf("there is no world %.40q", id)
	}
	return Worlds[i], nil
}

// Of returns the place of each ATM. The RTIs have none, and so are beside the first.
func (w World) Of(atms []string) map[string]fault.Place {
	if len(w.Places) == 0 {
		return nil
	}
	places := map[string]fault.Place{}
	for i, name := range atms {
		places[name] = w.Places[i%len(w.Places)]
	}
	return places
}

// World returns the world that the ATMs are in, or the zero World if their places are none that is offered.
func (f *Faults) World(atms []string) World {
	for _, w := range Worlds {
		places := w.Of(atms)
		if !slices.ContainsFunc(atms, func(name string) bool { return f.Place(name) != places[name] }) {
			return w
		}
	}
	return World{}
}

// Place returns where a node is, or "" if the network has no places.
func (f *Faults) Place(name string) fault.Place { return f.world.PlaceOf(name) }

// Places returns the places that have a node, in the order of the members.
func (f *Faults) Places() []string {
	var places []string
	for _, name := range f.members {
		if place := string(f.Place(name)); place != "" && !slices.Contains(places, place) {
			places = append(places, place)
		}
	}
	return places
}

// SetPlaces replaces the places, and gives every link the latency of its distance. Cuts and jitter stay.
func (f *Faults) SetPlaces(places map[string]fault.Place) {
	f.world = fault.Spec{Places: places}.Placed(f.members)
	for _, r := range f.routes(fault.Any, fault.Any) {
		f.EditLinks(r.from, r.to, func(l *Link) { l.LatencyMS = f.Distance(r.from, r.to).LatencyMS })
	}
}

// Move takes one node to a place, and leaves the others where they are.
func (f *Faults) Move(name string, to fault.Place) {
	places := map[string]fault.Place{}
	for _, member := range f.members {
		if place := f.Place(member); place != "" {
			places[member] = place
		}
	}
	places[name] = to
	f.SetPlaces(places)
}

// Distance returns a link as the places alone make it.
func (f *Faults) Distance(from, to string) Link {
	return Link{LatencyMS: float64(f.world.Between(from, to).Latency) / float64(time.Millisecond)}
}
