package scenario

import (
	"context"
	"fmt"
	"time"

	"calbank/bank"
	"calbank/config"
	"calbank/fed/fault"
	"calbank/internal/api"
	"calbank/internal/api/client"
	"calbank/internal/panel/cluster"
	"calbank/internal/words"
)

const (
	doomedDeposit bank.Cents = 50_00
	// longMaxWaitMS is a maximum wait that no answer of this experiment reaches, so that all are final.
	longMaxWaitMS = 30_000
)

// fate is a deposit's receipt, and whether the books still held the deposit once its ATM was replaced.
type fate struct {
	told api.Receipt
	kept bool
}

func destroyAMachine(e *experiment) Conclusion {
	e.begin(config.AvailabilityFirst, openingBalance)
	e.inject(latency(raceLatencyMS))
	e.configure(api.SettingsPatch{MaxWait: new(config.Millis(longMaxWaitMS))})
	e.step("Cut what %s sends, deposit %v there, and destroy it", e.there.atm, doomedDeposit)
	e.mute()
	off, balance := e.destroyAfter("majority off", e.deposit(e.there, doomedDeposit), openingBalance)

	e.step("Switch the majority on, make the same cut, and deposit again")
	e.setMajority(true)
	e.mute()
	var asked api.Receipt
	e.try(func() (err error) {
		asked, err = e.there.Deposit(e.ctx, doomedDeposit, client.Wait(2*beat))
		return err
	})
	e.note(e.there.observe("majority on, cut", asked))
	e.step("Heal the network, and destroy %s once it has answered", e.there.atm)
	e.inject(latency(raceLatencyMS))
	told := e.answer(e.there, func() (api.Receipt, error) { return e.there.Operation(e.ctx, asked.ID, client.Wait(answerWait)) })
	e.mute()
	on, _ := e.destroyAfter("majority on", told, balance)
	e.latest = e.there.nameOf(told)
	e.keepAsEvidence()
	return judgeDestroy(e.there.atm, off, on)
}

// mute lets the ATM there hear the others, while nothing that it sends arrives.
func (e *experiment) mute() {
	spec := latency(raceLatencyMS)
	spec.Links = append(spec.Links, fault.Link{From: e.there.atm, To: fault.Any, Cut: true})
	e.inject(spec)
}

// destroyAfter destroys the ATM that has answered a deposit, replaces it, and looks for the money in the books.
func (e *experiment) destroyAfter(label string, told api.Receipt, before bank.Cents) (_ fate, balance bank.Cents) {
	finding := e.there.observe(label, told)
	finding.Result = fmt.Sprintf("%s, %s", finding.Standing, words.Count(told.Copies, "disk", "disks"))
	e.note(finding)
	e.pause(beat) // The panel must read the answer while there is an ATM to read it from.
	e.try(func() error {
		e.destroyed = true
		return e.nodes.Destroy(e.there.atm)
	})

	e.step("Start an empty %s, and read the books", e.there.atm)
	e.inject(latency(raceLatencyMS))
	e.try(func() error { return e.replace(e.ctx) })
	e.awaitEpoch(e.settings.Quorum)
	e.signIn(&e.there)
	e.balance(e.there) // It is final, so the new ATM has settled all that there is.
	balance = e.settledBalance(told.Account)
	kept := balance == before+told.Amount
	finding = Finding{Label: "disk destroyed", Standing: Final, Result: words.Money(told.Amount) + " kept"}
	if !kept {
		finding.Standing, finding.Result = Bad, words.Money(told.Amount)+" lost"
		e.change(func(r *Run) {
			r.Lost = fmt.Sprintf("A deposit of %v to account %s was lost with the disk of %s.", told.Amount, told.Account, e.there.atm)
		})
	}
	e.note(finding)
	return fate{told, kept}, balance
}

// replace starts an empty ATM in place of one that was destroyed, and waits until it has caught up.
func (e *experiment) replace(ctx context.Context) error {
	if !e.destroyed {
		return nil
	}
	there := func() cluster.NodeView {
		e.nodes.Refresh(ctx)
		n, _ := e.nodes.Peek().ATM(e.there.atm)
		return n
	}
	if !there().Up {
		if err := e.nodes.Start(ctx, e.there.atm); err != nil {
			return err
		}
	}
	for n := there(); !n.Up || n.Status.Rebuilding || n.Status.NotReady != ""; n = there() {
		select {
		case <-ctx.Done():
			return fmt.Errorf("the new %s has not caught up: %w", e.there.atm, ctx.Err())
		case <-time.After(pollEvery):
		}
	}
	e.destroyed = false
	return nil
}

func judgeDestroy(atm string, off, on fate) Conclusion {
	switch {
	case !off.told.Final || !on.told.Final:
		return Conclusion{Unforeseen, "A deposit had no final answer.", surprise}
	case off.kept && on.kept:
		return Conclusion{0, "Both deposits survived.", surprise}
	case on.kept:
		return Conclusion{1, "Without the majority, a final deposit was lost. With it, none was.", fmt.Sprintf(
			"Final meant only that the order was certain: the deposit was on %s. With the majority on, "+
				"%s did not answer until it was on %d. The audit under Books now names the lost one.",
			words.Count(off.told.Copies, "disk", "disks"), atm, on.told.Copies)}
	case off.kept:
		return Conclusion{Unforeseen, "Only the second deposit was lost.", surprise}
	}
	return Conclusion{2, "Both deposits were lost.", surprise}
}
