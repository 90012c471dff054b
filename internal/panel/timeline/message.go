package timeline

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"calbank/bank"
	"calbank/bank/atm"
	"calbank/config"
	"calbank/internal/words"
)

// Message is an arrival or an answer at one ATM.
type Message struct {
	atm.Event
	To string `json:"to"` // the ATM that saw it
	// Left is its stamp with the sender's injected skew taken out, so that both ends are on one clock.
	Left bank.Stamp `json:"left,string"`
	// Via is when the RTI took it in, or 0 if that is not known.
	Via bank.Stamp `json:"via,string,omitempty"`
	Why *Why       `json:"why,omitempty"` // of an answer
}

// Time converts a reading of the machine's clock.
func Time(s bank.Stamp) time.Time { return time.Unix(0, int64(s)) }

// Sent returns when the message or the request was stamped.
func (m *Message) Sent() time.Time { return Time(m.Left) }

// Received returns when it arrived, or was answered.
func (m *Message) Received() time.Time {
	if m.Waited > 0 {
		return m.Sent().Add(m.Waited.Duration())
	}
	return Time(m.At)
}

// Took returns the time from the one to the other. For an answer that is the wait on its receipt, where the ATM gives it.
func (m *Message) Took() config.Millis { return cmp.Or(m.Waited, between(m.Left, m.At)) }

func between(from, to bank.Stamp) config.Millis { return config.InMillis(time.Duration(to - from)) }

// Name tells a message from all others.
func (m *Message) Name() string { return nameOf(m.To, m.Kind, m.From, m.Stamp) }

// AnswerName returns the Name of an ATM's answer to the request with that stamp.
func AnswerName(node string, stamp bank.Stamp) string {
	return nameOf(node, atm.AnswerEvent, node, stamp)
}

func nameOf(to string, kind atm.EventKind, from string, stamp bank.Stamp) string {
	return to + "_" + string(kind) + "_" + from + "_" + strconv.FormatInt(int64(stamp), 36)
}

// IsAnswer reports whether m is an answer to a customer.
func (m *Message) IsAnswer() bool { return m.Kind == atm.AnswerEvent }

// IsEntry reports whether m carries an operation.
func (m *Message) IsEntry() bool { return m.Kind == atm.EntryEvent || m.Kind == atm.TardyEvent }

// IsPromise reports whether m says only that nothing more has happened.
func (m *Message) IsPromise() bool { return m.Kind == atm.PromiseEvent || m.Kind == atm.GrantEvent }

func (m *Message) operation() string {
	switch {
	case m.Operation == bank.Query.String():
		return "a balance check"
	case m.Operation == bank.Advice.String():
		return "an advice"
	case m.Operation == bank.Open.String():
		return "a new account"
	}
	return "a " + m.Operation + " of " + m.Amount.String()
}

// trip says how long the message took, link by link if the RTI's time is known.
func (m *Message) trip() string {
	switch {
	case m.Via != 0:
		return words.Measured(between(m.Left, m.Via)) + " to the RTI and " + words.Measured(between(m.Via, m.At)) + " from there"
	case m.Relayed:
		return words.Measured(m.Took()) + " by way of the RTI"
	}
	return words.Measured(m.Took())
}

// Describe says what the message is.
func (m *Message) Describe() string {
	about := m.operation() + " on account " + string(m.Account)
	switch {
	case m.IsAnswer():
		return m.describeAnswer()
	case m.Kind == atm.EntryEvent:
		return fmt.Sprintf("An entry from %s told %s of %s. It took %s.", m.From, m.To, about, m.trip())
	case m.Kind == atm.CopyEvent:
		return fmt.Sprintf("%s told %s that it has a copy of its request. That took %s.", m.From, m.To, m.trip())
	case m.Kind == atm.EpochEvent:
		return fmt.Sprintf("%s began epoch %d, as a majority of the ATMs had agreed.", m.To, m.Epoch)
	case m.Kind == atm.TardyEvent && m.Late:
		return fmt.Sprintf("A late entry from %s: %s. %s put it in the journal %s after its stamp, "+
			"behind all that the majority had done meanwhile.", m.From, about, m.To, words.Measured(m.Took()))
	case m.Kind == atm.TardyEvent:
		return fmt.Sprintf("A tardy entry from %s told %s of %s. It took %s, and %s had stopped waiting for it.",
			m.From, m.To, about, m.trip(), m.To)
	}
	return fmt.Sprintf("A promise from %s told %s: “Nothing more has happened here up to now.” It took %s.",
		m.From, m.To, m.trip())
}

func (m *Message) describeAnswer() string {
	decided, standing := "declined", "provisional"
	if m.Operation == bank.Query.String() {
		decided = "answered"
	} else if m.Approved {
		decided = "approved"
	}
	if m.Final {
		standing = "final"
	}
	if m.Copies > 0 {
		standing += ", on " + words.Count(m.Copies, "disk", "disks")
	}
	return fmt.Sprintf("%s %s %s after %s (%s).", m.To, decided, m.operation(), words.Measured(m.Took()), standing)
}
