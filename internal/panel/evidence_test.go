package panel

import (
	"fmt"
	"slices"
	"testing"

	"calbank/bank/atm"
	"calbank/internal/api"
	"calbank/internal/audit"
	"calbank/internal/panel/cluster"
	"calbank/internal/panel/timeline"
)

// paidTwice is a journal in which the second withdrawal is force-posted.
var paidTwice = []api.JournalLine{
	{ID: "1-0", Tag: "1/0", Kind: "open", Account: "1001", Amount: 100},
	{ID: "2-0", Tag: "2/0", Kind: "withdrawal", Account: "1001", Amount: 80},
	{ID: "3-1", Tag: "3/0", Kind: "withdrawal", Account: "1001", Amount: 80},
	{ID: "4-1", Tag: "4/0", Kind: "advice", Ref: "3-1", Paid: true},
}

func paid(line api.JournalLine, final bool) atm.Event {
	return atm.Event{
		Kind: atm.AnswerEvent, At: 5, ID: line.ID, Tag: line.Tag, Operation: line.Kind, Account: line.Account,
		Amount: line.Amount, Balance: 20, Approved: true, Final: final,
	}
}

// verdict sums up an audit of journals, with a recording that holds these answers.
func verdict(t *testing.T, e *evidence, recorded []atm.Event, journals ...[]api.JournalLine) string {
	t.Helper()
	var replicas []audit.Replica
	for _, journal := range journals {
		replicas = append(replicas, audit.Replica{Journal: slices.Values(journal)})
	}
	scene := &timeline.Scene{}
	for _, event := range recorded {
		scene.Messages = append(scene.Messages, timeline.Message{Event: event})
	}
	report, err := e.audit(replicas, timeline.Timeline{scene}, new(error))
	if err != nil {
		t.Fatal(err)
	}
	var fared []string
	for _, invariant := range report.Invariants {
		switch {
		case invariant.Breach != "":
			fared = append(fared, "broken")
		case invariant.Cases > 0:
			fared = append(fared, "held")
		default:
			fared = append(fared, "-")
		}
	}
	return fmt.Sprint(fared, " ", report.Unexplained, " wrong, ", report.Overdrawn, " overdrawn")
}

func wantVerdict(t *testing.T, when, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %s, want %s", when, got, want)
	}
}

func TestTheVerdictOutlivesTheRecording(t *testing.T) {
	var e evidence
	e.add([]cluster.Event{{Event: paid(paidTwice[1], true)}, {Event: paid(paidTwice[2], false)}})
	wantVerdict(t, "with nothing left in the recording", verdict(t, &e, nil, paidTwice, paidTwice),
		"[held held held held held] 1 wrong, 1 overdrawn")
}

func TestAFindingStaysWhenThereIsNoRoomForMoreAnswers(t *testing.T) {
	var e evidence
	for i := range maxKept {
		e.add([]cluster.Event{{Event: atm.Event{Kind: atm.AnswerEvent, ID: fmt.Sprint("of an earlier bank ", i)}}})
	}
	late := paid(paidTwice[2], false)
	e.add([]cluster.Event{{Event: late}})
	wantVerdict(t, "unseen", verdict(t, &e, nil, paidTwice), "[- - - held -] 0 wrong, 1 overdrawn")
	wantVerdict(t, "recorded", verdict(t, &e, []atm.Event{late}, paidTwice), "[- - - held held] 1 wrong, 1 overdrawn")
	wantVerdict(t, "aged", verdict(t, &e, nil, paidTwice), "[- - - held held] 1 wrong, 1 overdrawn")
}

func TestABreachStaysUntilTheBankStartsOver(t *testing.T) {
	var e evidence
	fork := slices.Clone(paidTwice[:2])
	fork[1].Amount++
	wantVerdict(t, "with a fork", verdict(t, &e, nil, paidTwice[:2], fork), "[broken - - - -] 0 wrong, 0 overdrawn")
	wantVerdict(t, "once it is gone", verdict(t, &e, nil, paidTwice[:2]), "[broken - - - -] 0 wrong, 0 overdrawn")
	fork[0].ID = "1-1"
	wantVerdict(t, "of another bank", verdict(t, &e, nil, fork, fork), "[held - - - -] 0 wrong, 0 overdrawn")
}
