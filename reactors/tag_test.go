package reactors_test

import (
	"math"
	"math/big"
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"calbank/reactors"
)

func tag(t reactors.Time, microstep uint32) reactors.Tag {
	return reactors.Tag{Time: t, Microstep: microstep}
}

func TestDelay(t *testing.T) {
	for _, c := range []struct {
		from  reactors.Tag
		delay reactors.Delay
		want  reactors.Tag
	}{
		{tag(5, 2), reactors.NoDelay, tag(5, 2)},
		{tag(5, 2), 0, tag(5, 3)},
		{tag(5, 2), 10, tag(15, 0)},
		{tag(5, math.MaxUint32), 0, tag(6, 0)},
		{tag(math.MaxInt64-1, math.MaxUint32), 0, reactors.Forever},
		{tag(5, 2), math.MaxInt64, reactors.Forever},
		{reactors.Forever, 0, reactors.Forever},
		{reactors.Never, math.MaxInt64, reactors.Never},
	} {
		if got := c.from.Delay(c.delay); got != c.want {
			t.Errorf("%v after %d is %v, want %v", c.from, c.delay, got, c.want)
		}
	}
}

func TestTagString(t *testing.T) {
	for want, g := range map[string]reactors.Tag{"17/3": tag(17, 3), "never": reactors.Never, "forever": reactors.Forever} {
		if g.String() != want {
			t.Errorf("got %v, want %s", g, want)
		}
	}
}

var finiteTag = rapid.Custom(func(t *rapid.T) reactors.Tag {
	return tag(reactors.Time(rapid.Int64Range(math.MinInt64+2, math.MaxInt64-2).Draw(t, "time")), rapid.Uint32().Draw(t, "microstep"))
})

func TestTagOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, h := finiteTag.Draw(t, "g"), finiteTag.Draw(t, "h")
		delay := reactors.Delay(rapid.Int64Min(-1).Draw(t, "delay"))
		low, high := g.Min(h), g.Max(h)
		for law, holds := range map[string]bool{
			"Compare agrees with Before":   g.Before(h) == (g.Compare(h) < 0) && (g == h) == (g.Compare(h) == 0),
			"the infinities are outermost": reactors.Never.Before(g) && g.Before(reactors.Forever),
			"Next and Prev are inverses":   g.Next().Prev() == g && g.Prev().Next() == g,
			"nothing is before Next":       g.Before(g.Next()) && (low == high || !high.Before(low.Next())),
			"a delay keeps order":          !high.Delay(delay).Before(low.Delay(delay)) && !g.Delay(delay).Before(g),
		} {
			if !holds {
				t.Error(law)
			}
		}
	})
}

func TestTimeSaturates(t *testing.T) {
	clamp := func(x *big.Int) int64 {
		if x.IsInt64() {
			return x.Int64()
		} else if x.Sign() < 0 {
			return math.MinInt64
		}
		return math.MaxInt64
	}
	rapid.Check(t, func(t *rapid.T) {
		a, b := int64(finiteTag.Draw(t, "a").Time), rapid.Int64().Draw(t, "b")
		if got, want := reactors.Time(a).Add(time.Duration(b)), clamp(new(big.Int).Add(big.NewInt(a), big.NewInt(b))); int64(got) != want {
			t.Errorf("the sum is %d, want %d", got, want)
		}
		if got, want := reactors.Time(a).Sub(reactors.Time(b)), clamp(new(big.Int).Sub(big.NewInt(a), big.NewInt(b))); int64(got) != want {
			t.Errorf("the difference is %d, want %d", got, want)
		}
	})
}

func TestClockReadingsStrictlyIncrease(t *testing.T) {
	source := &manualTime{}
	clock := reactors.NewClock(source)
	var got []reactors.Time
	for _, wall := range []int64{100, 100, 40, 500} {
		source.wall.Store(wall)
		got = append(got, clock.Now())
	}
	clock.Pass(900)
	if got = append(got, clock.Now()); !slices.Equal(got, []reactors.Time{100, 101, 102, 500, 901}) {
		t.Errorf("read %v", got)
	}
	if near, far := clock.Until(902), clock.Until(1000); near != 0 || far != 500 {
		t.Errorf("it is %d until the next reading and %d until the source shows 1000", near, far)
	}
}

func TestConcurrentReadingsDiffer(t *testing.T) {
	clock, readings := reactors.NewClock(&manualTime{}), make([]reactors.Time, 4000)
	var readers sync.WaitGroup
	for part := range slices.Chunk(readings, 1000) {
		readers.Go(func() {
			for i := range part {
				part[i] = clock.Now()
			}
		})
	}
	readers.Wait()
	slices.Sort(readings)
	if n := len(slices.Compact(readings)); n != 4000 {
		t.Errorf("only %d of 4000 readings differ", n)
	}
}
