package quorum

import (
	"errors"
	"testing"
	"time"

	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/proto"

	"calbank/fed/fault"
)

// load makes a write at a member every so often, until done, and reports whether that came in time.
func (w *world) load(at int, every, limit time.Duration, done func() bool) bool {
	for end := w.net.Now() + limit; w.net.Now() < end; {
		w.hosts[at].request(true)
		if w.until(every, done) {
			return true
		}
	}
	return false
}

func (w *world) placeAway(k int, latency time.Duration) {
	w.setLinks(func(from, to int) fault.Effect {
		if touches(k)(from, to) {
			return fault.Effect{Latency: latency}
		}
		return fault.Effect{Latency: ms}
	})
}

// The cut grows with each request, so one that is drawn anew too soon is never copied.
func TestAChangeThatNeedsADistantMemberEndsUnderLoad(t *testing.T) {
	for _, latency := range []time.Duration{400 * ms, 3 * time.Second} {
		w := steady(t, 3)
		w.configure(false)
		w.placeAway(2, latency)
		w.run(10 * time.Second)
		if err := w.hosts[0].machine.Remove("m1"); err != nil {
			t.Fatal(err)
		}
		if !w.load(0, 50*ms, time.Minute, func() bool { return len(w.latest().Roster) == 2 }) {
			t.Fatalf("at %v: %s", latency, w.describe())
		}
		w.serve(0, 2)
	}
}

func TestAnUnsteadyMemberTakesTheSeatOfOneThatHasStopped(t *testing.T) {
	for trouble, cause := range map[string]func(*world){
		"dead":       func(w *world) { w.hosts[2].crash() },
		"slow clock": func(w *world) { w.net.SetClock(2, -time.Hour) },
	} {
		t.Run(trouble, func(t *testing.T) {
			w := steady(t, 5)
			w.hosts[3].commitTakes = 600 * ms
			w.net.SetClock(4, -2*time.Second)
			w.run(10 * time.Second)
			w.wantActive(0, 1, 2)
			cause(w)
			w.run(3 * time.Second)
			w.serve(0, 1)
			settled := w.latest().Number
			if w.run(20 * time.Second); w.latest().Number != settled {
				t.Errorf("the epochs go on changing: %s", w.describe())
			}
		})
	}
}

func TestARaftMessageFromOutsideTheRosterIsAnError(t *testing.T) {
	w := steady(t, 3)
	beat, err := proto.Marshal(&raftpb.Message{Type: raftpb.MsgHeartbeat.Enum(), From: new(uint64(9)), Term: new(uint64(9))})
	if err != nil {
		t.Fatal(err)
	}
	packet := append([]byte{Prefix, 1, 0, envelopeFrame}, encode(&envelope{from: 1, message: beat})...)
	if err := w.hosts[0].machine.Receive("m1", packet); !errors.Is(err, errMalformed) {
		t.Errorf("got %v", err)
	}
	w.serve(0)
}

// Its successor serves only once that stream is folded.
func TestARetiredStreamDoesNotWaitForItsFastClock(t *testing.T) {
	w := steady(t, 3)
	h := w.hosts[2]
	h.commitTakes = 600 * ms
	w.wantActive(0, 1)
	w.net.SetClock(2, time.Hour)
	h.request(true)
	w.run(2 * time.Second)
	h.commitTakes = 0
	h.crash()
	w.net.SetClock(2, 0)
	h.startEmpty()
	if !w.until(10*time.Second, func() bool { return h.Folded(2) == 1 }) {
		t.Fatal(w.describe())
	}
	w.serve(0, 1, 2)
	w.checkAnswers()
}

// A release ended such an epoch without Raft, so no vote keeps the others from deciding another successor.
func TestAReleasedEpochThatOnlyABackupHasStands(t *testing.T) {
	for delay := 10 * ms; delay <= 40*ms; delay += 10 * ms {
		w := newWorld(t, 1, 3)
		w.released = true
		for _, h := range w.hosts[:3] {
			h.crash()
		}
		w.setLatency(10 * ms)
		w.hosts[0].start()
		w.hosts[1].start()
		w.run(2 * time.Second)
		stored, restored := w.latest().successor(), w.hosts[2]
		restored.format(1000)
		restored.disk.records[epochRecord(1)] = encode(&stored)
		w.net.SetLink(0, 2, fault.Effect{Latency: time.Second})
		w.net.SetLink(1, 2, fault.Effect{Latency: delay})
		restored.start()
		w.run(5 * time.Second)
		for _, h := range w.hosts[:2] {
			if got := h.machine.EpochAt(1); got.Digest() != stored.Digest() {
				t.Errorf("at %v %s has %+v", delay, h.disk.self.Name, *got)
			}
		}
	}
}
