package link

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"time"
)

// protocol is the version of everything that members say to each other, their packets included.
// A release that changes any of it takes the next number, and so links only with its own kind.
const protocol = 2

// A frame is a kind byte, the payload's length as three big-endian bytes, and the payload.
type frameKind byte

const (
	frameHello   frameKind = iota + 1 // JSON; the first frame each way, in every version
	frameVerdict                      // JSON; ends the handshake, or later evicts a duplicate
	framePacket
	framePing // a heartbeat if empty, else a challenge that a pong repeats
	framePong

	headerSize = 4
	maxControl = 16 << 10 // the largest payload of any frame but a packet
)

func appendFrame(b []byte, kind frameKind, payload []byte) []byte {
	b = binary.BigEndian.AppendUint32(b, uint32(kind)<<24|uint32(len(payload)))
	return append(b, payload...)
}

// readFrame checks the length before it allocates. The payload is the caller's to keep.
func readFrame(r *bufio.Reader) (frameKind, []byte, error) {
	header, err := r.Peek(headerSize)
	if err != nil {
		return 0, nil, err
	}
	kind, size := frameKind(header[0]), int(binary.BigEndian.Uint32(header)&0xffffff)
	limit := maxControl
	if kind == framePacket {
		limit = MaxPacket
	}
	switch {
	case kind < frameHello || kind > framePong:
		return 0, nil, fmt.Errorf("unknown frame kind %d", kind)
	case size > limit:
		return 0, nil, fmt.Errorf("a frame of %d bytes is over the limit of %d", size, limit)
	}
	if _, err := r.Discard(headerSize); err != nil {
		return 0, nil, err
	}
	payload := make([]byte, size)
	if _, err := io.ReadFull(r, payload); err != nil {
		return 0, nil, err
	}
	return kind, payload, nil
}

// hello is how a process introduces itself. Later versions keep these fields and may add others.
type hello struct {
	Protocol   int      `json:"protocol"`
	Federation string   `json:"federation"`
	Members    []string `json:"members"`
	Name       string   `json:"name"`
	// Process tells one run of a member from the next: it is the wall clock at its start.
	Process int64 `json:"process"`
	// Age tells which of two processes is the newcomer, whatever their wall clocks say.
	Age time.Duration `json:"age_ns"`
	// Replaces is the serial of the dialer's last connection to this peer.
	Replaces uint64 `json:"replaces,omitempty"`
	// Address is where it is dialed.
	Address string `json:"address,omitempty"`
}

// verdict is one side's answer to a hello. With no field set it accepts.
type verdict struct {
	Duplicate bool   `json:"duplicate,omitempty"` // another process under your name is alive
	Redundant bool   `json:"redundant,omitempty"` // there is a good connection already
	Refused   string `json:"refused,omitempty"`   // why you are no member here
	// Serial orders the connections between two members. The one that decides assigns it.
	Serial uint64 `json:"serial,omitempty"`
}

type message interface {
	hello | verdict
	kind() frameKind
}

func (hello) kind() frameKind   { return frameHello }
func (verdict) kind() frameKind { return frameVerdict }

func writeMessage[M message](w io.Writer, msg M) error {
	payload, err := json.Marshal(msg)
	if err != nil {
		return err
	}
	_, err = w.Write(appendFrame(nil, msg.kind(), payload))
	return err
}

func readMessage[M message](r *bufio.Reader) (msg M, err error) {
	kind, payload, err := readFrame(r)
	if err != nil {
		return msg, err
	}
	if kind != msg.kind() {
		return msg, fmt.Errorf("a frame of kind %d came where kind %d belongs", kind, msg.kind())
	}
	err = json.Unmarshal(payload, &msg)
	return msg, err
}
