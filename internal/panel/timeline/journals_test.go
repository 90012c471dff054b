package timeline

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/internal/api"
	"calbank/internal/panel/cluster"
)

// readAt returns an ATM that the panel read at a second, when it had so many of origin 0's entries.
func readAt(second int64, lag config.Millis, settled, known int) cluster.NodeView {
	n := cluster.NodeView{Up: true}
	n.Status.Lag, n.Tail.ReadAt, n.Tail.FirstSeen = lag, time.Unix(second, 0), map[string]time.Time{}
	n.Tail.Streams = []api.StreamEnds{{Settled: bank.Stamp(settled), Known: bank.Stamp(known)}}
	for i := 1; i <= known; i++ {
		line, list := api.TailLine{ID: fmt.Sprint(i, "-0")}, &n.Tail.All.Unsettled
		if i <= settled {
			line.Tag, line.Position, list = fmt.Sprint(i, "/0"), uint64(i), &n.Tail.All.Settled
		}
		*list, n.Tail.FirstSeen[line.ID] = append(*list, line), n.Tail.ReadAt
	}
	return n
}

func TestAnATMLacksAnEntryOnlyIfItWasReadSince(t *testing.T) {
	for why, c := range map[string]struct {
		other cluster.NodeView
		want  []string
	}{
		"read later":                 {readAt(6, 0, 1, 1), []string{"ss", "s-", "k-"}},
		"read earlier, and in step":  {readAt(4, 0, 1, 2), []string{"ss", "sk"}},
		"read earlier, and trailing": {readAt(4, 2*stall, 1, 2), []string{"ss", "sk", "k?"}},
		"down":                       {cluster.NodeView{}, []string{"s?", "s?", "k?"}},
	} {
		var got []string
		for _, row := range journalsOf([]cluster.NodeView{readAt(5, 0, 2, 3), c.other}, "").All {
			got = append(got, row.Standings)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", why, got, c.want)
		}
	}
}

func TestAPageHasTheNewestOnEitherSideOfTheFrontier(t *testing.T) {
	j := journalsOf([]cluster.NodeView{readAt(1, 0, 20, 40)}, "")
	var ids []string
	for _, i := range []int{0, 11, 12, 23} {
		ids = append(ids, j.All[i].ID)
	}
	if want := []string{"9-0", "20-0", "29-0", "40-0"}; !slices.Equal(ids, want) || !j.Fit(1) || j.Fit(2) {
		t.Errorf("got %q, want %q, fit for one ATM alone", ids, want)
	}
}
