package wire

import (
	"bytes"
	"encoding/hex"
	"math"
	"reflect"
	"strings"
	"testing"

	"calbank/reactors"
)

func at(t reactors.Time, microstep uint32) reactors.Tag {
	return reactors.Tag{Time: t, Microstep: microstep}
}

// samples has one frame of each kind, with every field set.
func samples() []Frame {
	return []Frame{
		&Data{From: 1, To: 2, Round: 4, After: 300, Promise: reactors.Never, Messages: []Message{
			{Channel: 5, Tag: at(6, 7), Payload: []byte("hi")}, {Channel: 8, Tag: at(-9, 0), Null: true},
		}},
		&Ack{From: 1, To: 2, Round: 4, Cursor: 5, Room: 8, Want: reactors.Forever},
		&Report{
			From: 1, Next: at(3, 4), Horizon: at(5, 6), Completed: at(7, 8),
			Inputs: []Input{{From: 9, Delay: reactors.NoDelay, Cursor: 10}}, Outputs: []Output{{To: 11, Sent: 12}},
			Grants: true, Federates: 13, RoundTrip: 14, Control: Control{Start: at(15, 0), Asked: at(16, 1), Stop: at(17, 2)},
			Proposal: at(18, 3), Finished: true,
		},
		&Grant{To: 1, Bounds: []Bound{{From: 2, Sent: 4, Through: at(5, 6)}}, Provisional: at(7, 8)},
		&Control{Start: at(1, 2), Asked: at(3, 4), Stop: at(5, 6), Done: true},
		&Probe{Number: math.MaxUint64, Sent: 1, Answered: -1},
		&Hello{Name: "a", Program: 1, Timeout: 2, Ready: 3, Hearing: true, Urgent: true},
		&Roll{Federates: 1, Missing: 2, RoundTrip: 3, Urgent: true},
		&Leave{Start: at(1, 2), Name: "a", Reason: "b"},
		&StreamReport{StreamBound{Origin: math.MaxInt32, Entries: 2, Through: 3}, []StreamInput{{Origin: 4, Delay: 5}}},
		&StreamGrant{[]StreamBound{{Origin: 1, Entries: 2, Through: 3}}},
	}
}

func encode(frames ...Frame) (packets [][]byte) {
	o := NewOutbox(1, func(_ int, packet []byte) { packets = append(packets, bytes.Clone(packet)) })
	for _, f := range frames {
		o.Add(0, f)
	}
	o.Flush()
	return packets
}

func decode(t *testing.T, packets [][]byte) (frames []Frame) {
	t.Helper()
	for _, packet := range packets {
		more, err := Decode(packet)
		if err != nil {
			t.Fatal(err)
		}
		frames = append(frames, more...)
	}
	return frames
}

func fromHex(t *testing.T, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestEveryFrameArrivesEqual(t *testing.T) {
	if got := decode(t, encode(samples()...)); !reflect.DeepEqual(got, samples()) {
		t.Errorf("got %+v", got)
	}
}

func TestEveryTruncationIsRefused(t *testing.T) {
	for _, f := range samples() {
		packet := encode(f)[0]
		for n := 2; n < len(packet); n++ {
			if _, err := Decode(packet[:n]); err == nil {
				t.Errorf("%d of the %d bytes of a %T were accepted", n, len(packet), f)
			}
		}
	}
}

func TestMalformedPacketsAreRefused(t *testing.T) {
	for name, c := range map[string]struct{ packet, want string }{
		"empty":                 {"", "malformed"},
		"another protocol":      {"03 06 00 00 00", "malformed"},
		"an unknown kind":       {"01 7f", "malformed"},
		"a flag of 2":           {"01 05 0000 0000 0000 02", "malformed"},
		"an index too high":     {"01 04 818001 00 0000", "malformed"},
		"a microstep too high":  {"01 04 00 00 00 8080808010", "malformed"},
		"a varint too long":     {"01 06 ffffffffffffffffff7f 00 00", "malformed"},
		"a list that is absent": {"01 04 00 ffffffff0f 0000", "malformed"},
	} {
		if _, err := Decode(fromHex(t, c.packet)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got the error %v, want %q", name, err, c.want)
		}
	}
	if _, err := Decode(encode(&Data{Messages: []Message{{Payload: make([]byte, MaxPayload+1)}}})[0]); err == nil {
		t.Error("a payload over the limit was accepted")
	}
}

func TestAFullPacketLeavesAtOnce(t *testing.T) {
	var frames []Frame
	for i := range 5 {
		frames = append(frames, &Data{After: uint64(i), Messages: []Message{{Payload: make([]byte, MaxPayload)}}})
	}
	if packets := encode(frames...); len(packets) != 3 || !reflect.DeepEqual(decode(t, packets), frames) {
		t.Errorf("five of the largest messages did not come back from %d packets, want 3", len(packets))
	}
}

// Whatever is accepted must survive being relayed, which decodes it and encodes it again.
func FuzzDecode(f *testing.F) {
	for _, frame := range samples() {
		f.Add(encode(frame)[0])
	}
	f.Add(encode(samples()...)[0])
	f.Fuzz(func(t *testing.T, packet []byte) {
		frames, err := Decode(packet)
		if err != nil {
			return
		}
		if again := decode(t, encode(frames...)); !reflect.DeepEqual(again, frames) {
			t.Errorf("%+v came back as %+v", frames, again)
		}
	})
}
