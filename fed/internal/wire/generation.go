package wire

import "encoding/binary"

// Wrap returns a send function for a generation. Its packets are Latest, a kind byte of their own, the
// generation, and then the packet that was given. Generation 0 adds nothing.
func Wrap(generation uint64, send func(member int, packet []byte)) func(member int, packet []byte) {
	if generation == 0 {
		return send
	}
	buffer := binary.AppendUvarint([]byte{Latest, byte(generationKind)}, generation)
	header := len(buffer)
	return func(member int, packet []byte) {
		buffer = append(buffer[:header], packet...)
		send(member, buffer)
	}
}

// Unwrap undoes Wrap. What is malformed is left for Decode to refuse.
func Unwrap(packet []byte) (generation uint64, inner []byte) {
	if len(packet) > 2 && packet[0] == Latest && kind(packet[1]) == generationKind {
		if generation, size := binary.Uvarint(packet[2:]); size > 0 {
			return generation, packet[2+size:]
		}
	}
	return 0, packet
}
