package bank

import (
	"cmp"
	"math"
	"strconv"
)

// Forever is later than every stamp.
const Forever Stamp = math.MaxInt64

// Tag is a place in the journal, whose tags strictly increase. A posting's tag is its stamp with
// microstep 0, unless that place has passed: then it is the next free one.
type Tag struct {
	Time      Stamp
	Microstep uint32
}

// Compare orders tags by time, then by microstep.
func (t Tag) Compare(other Tag) int {
	return cmp.Or(cmp.Compare(t.Time, other.Time), cmp.Compare(t.Microstep, other.Microstep))
}

// Next returns the tag just after t. Microsteps carry into nanoseconds, since a wrong clock can
// hold the journal at one time for hours.
func (t Tag) Next() Tag {
	if t.Microstep == math.MaxUint32 {
		return Tag{Time: t.Time + 1}
	}
	return Tag{Time: t.Time, Microstep: t.Microstep + 1}
}

// atLeast returns t, or the stamp's own tag if that is later.
func (t Tag) atLeast(stamp Stamp) Tag {
	if stamp > t.Time {
		return Tag{Time: stamp}
	}
	return t
}

// String returns "NANOSECONDS/MICROSTEP".
func (t Tag) String() string {
	b := strconv.AppendInt(make([]byte, 0, 32), int64(t.Time), 10)
	return string(strconv.AppendUint(append(b, '/'), uint64(t.Microstep), 10))
}
