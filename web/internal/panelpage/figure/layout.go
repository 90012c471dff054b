package figure

import (
	"math"
	"slices"
)

const (
	// sideGap is the room between two sides of a partition, and cellGap that between two nodes of one side.
	sideGap, cellGap       = 36.0, 8.0
	standbyWidth, standbyY = 68.0, 18.0
)

// layout is where the nodes stand.
type layout struct {
	at    map[string]point
	side  map[string]int // empty unless the sides of a partition are drawn apart
	rifts []float64      // the x of each line between two sides
}

// atmSize returns the width and the height of an ATM.
func (m Map) atmSize() point {
	switch {
	case m.atms() > largeATMs:
		return point{60, 32}
	case m.atms() > roomyATMs:
		return point{98, 54}
	}
	return point{124, 68}
}

// layOut puts the first RTI among the ATMs, and its standbys out of the links' way, in the top corners.
func (m Map) layOut() layout {
	l, fits := m.apart()
	if !fits {
		l = layout{at: map[string]point{}}
		for i, n := range slices.Concat(m.ATMs, m.RTIs[:1]) {
			l.at[n.Name] = m.place(i)
		}
	}
	for i, n := range m.RTIs[1:] {
		if _, placed := l.at[n.Name]; !placed {
			l.at[n.Name] = point{either(i%2 == 0, standbyWidth/2, mapWidth-standbyWidth/2), standbyY}
		}
	}
	return l
}

// standbysWith returns the standby RTIs that a node can reach.
func (m Map) standbysWith(name string) (standbys []string) {
	for _, n := range m.RTIs[1:] {
		if !m.Faults.Link(name, n.Name).Cut {
			standbys = append(standbys, n.Name)
		}
	}
	return standbys
}

// sides returns the ATMs of each side of a partition, with the first RTI in the middle of its own.
func (m Map) sides() (sides [][]string) {
	for _, members := range m.Faults.Sides() {
		var side []string
		for _, n := range m.ATMs {
			if slices.Contains(members, n.Name) {
				side = append(side, n.Name)
			}
		}
		if hub := m.RTIs[0].Name; slices.Contains(members, hub) {
			side = slices.Insert(side, len(side)/2, hub)
		}
		if len(side) > 0 {
			sides = append(sides, side)
		}
	}
	return sides
}

// apart gives each side of a partition a grid of its own. It reports false if there is no partition, if the ATMs are
// so few that each cut link can be seen, or if the sides are too many to fit.
func (m Map) apart() (layout, bool) {
	sides, cell := m.sides(), m.atmSize().plus(point{cellGap, cellGap})
	room := mapWidth - sideGap*float64(len(sides)-1)
	all := int(room / cell.x)
	if m.atms() <= roomyATMs || len(sides) < 2 || len(sides) > all {
		return layout{}, false
	}
	columns := shareColumns(sides, all)
	top := either(len(m.RTIs) > 1, 40.0, 0)
	l, left, width := layout{at: map[string]point{}, side: map[string]int{}}, 0.0, room/float64(all)
	for i, side := range sides {
		height := (mapHeight - top) / float64(rowsOf(side, columns[i]))
		if height < cell.y {
			return layout{}, false
		}
		for j, name := range side {
			row, column := j/columns[i], j%columns[i]
			missing := max(0, (row+1)*columns[i]-len(side)) // A short last row is centred.
			x := left + width*(float64(column)+0.5+float64(missing)/2)
			l.at[name], l.side[name] = point{x, top + height*(float64(row)+0.5)}, i
		}
		// They start from the middle of the map, since the corners are for any that no side reaches.
		for j, name := range m.standbysWith(side[0]) {
			inset := (float64(j) + 0.5) * (standbyWidth + 2)
			l.at[name] = point{either(i == 0, width*float64(columns[i])-inset, left+inset), standbyY}
		}
		left += width*float64(columns[i]) + sideGap
		l.rifts = append(l.rifts, left-sideGap/2)
	}
	l.rifts = l.rifts[:len(sides)-1]
	return l, true
}

func rowsOf(side []string, columns int) int { return (len(side) + columns - 1) / columns }

// shareColumns gives each side one column, and each further one to the side that is then the tallest.
func shareColumns(sides [][]string, all int) []int {
	columns := slices.Repeat([]int{1}, len(sides))
	for range all - len(sides) {
		tallest := 0
		for i := range sides {
			if rowsOf(sides[i], columns[i]) > rowsOf(sides[tallest], columns[tallest]) {
				tallest = i
			}
		}
		columns[tallest]++
	}
	return columns
}

// rift is a jagged line down the map.
func rift(x float64) string {
	const steps = 12
	var points []point
	for i := range steps + 1 {
		points = append(points, point{x + either(i%2 == 0, -5.0, 5), mapHeight * float64(i) / steps})
	}
	return polyline(points...)
}

// fewATMs places the ATMs and then the RTI where a ring would waste the room.
var fewATMs = map[int][]point{
	2: {{66, 210}, {414, 210}, {240, 56}},
	3: {{64, 234}, {240, 40}, {416, 234}, {240, 152}},
	4: {{64, 42}, {416, 42}, {416, 234}, {64, 234}, {240, 138}},
}

var fourBetweenStandbys = []point{{134, 42}, {346, 42}, {416, 234}, {64, 234}, {240, 138}}

// place returns where the ith ATM stands, or after the last of them, the RTI.
func (m Map) place(i int) point {
	if m.atms() == 4 && len(m.RTIs) > 1 {
		return fourBetweenStandbys[i]
	}
	if places, ok := fewATMs[m.atms()]; ok {
		return places[i]
	}
	centre := point{mapWidth / 2, mapHeight / 2}
	if i == m.atms() {
		return centre
	}
	return centre.plus(onRing(float64(i)/float64(m.atms()), m.atms() > largeATMs))
}

// onRing returns the point a share of the way clockwise from the top of an ellipse. It goes by length
// of arc, counting height more, because nodes are wider than they are high.
func onRing(share float64, small bool) point {
	const steps = 360
	radius := point{192, 106}
	if small {
		radius = point{208, 116}
	}
	at := func(step int) point {
		sin, cos := math.Sincos(2 * math.Pi * float64(step) / steps)
		return point{radius.x * sin, -radius.y * cos}
	}
	var lengths [steps + 1]float64
	for step := 1; step <= steps; step++ {
		d := at(step).minus(at(step - 1))
		lengths[step] = lengths[step-1] + math.Hypot(d.x, 1.5*d.y)
	}
	step, _ := slices.BinarySearch(lengths[:], share*lengths[steps])
	return at(step)
}
