// Package apci is the framing and the numbered link of IEC 60870-5-104. It does
// no input or output.
package apci

import (
	"encoding/binary"
	"fmt"
)

// The three frames. Numbers have 15 bits, shifted left by one, low byte first.
//
//	I  68 | length | send number | receive number | ASDU
//	S  68 | 04     | 01 00       | receive number
//	U  68 | 04     | function 00 | 00 00
const (
	start  = 0x68
	header = 6

	// MaxASDU is the longest ASDU, in bytes.
	MaxASDU = 249
)

// Sequence numbers I frames, modulo 32,768.
type Sequence uint16

const modulus = 1 << 15

func (s Sequence) plus(n int) Sequence      { return (s + Sequence(n)) % modulus }
func (s Sequence) since(other Sequence) int { return int((s - other) % modulus) }

// Function is the first control byte of a frame that is no I frame.
type Function uint8

// The functions. An I frame has none.
const (
	Supervisory Function = 0x01
	Start       Function = 0x07
	Started     Function = 0x0B
	Stop        Function = 0x13
	Stopped     Function = 0x23
	Test        Function = 0x43
	Tested      Function = 0x83
)

var names = map[Function]string{
	Start: "STARTDT", Started: "STARTDT confirmed", Stop: "STOPDT", Stopped: "STOPDT confirmed", Test: "TESTFR", Tested: "TESTFR confirmed",
}

// APDU is one frame.
type APDU struct {
	Function       Function
	Sent, Received Sequence
	ASDU           []byte
}

func (a APDU) String() string {
	switch a.Function {
	case 0:
		return fmt.Sprintf("I ns=%d nr=%d", a.Sent, a.Received)
	case Supervisory:
		return fmt.Sprintf("S nr=%d", a.Received)
	}
	return names[a.Function]
}

// Append adds the frame's bytes to out.
func (a APDU) Append(out []byte) []byte {
	out = binary.LittleEndian.AppendUint16(append(out, start, byte(4+len(a.ASDU))), uint16(a.Sent)<<1|uint16(a.Function))
	return append(binary.LittleEndian.AppendUint16(out, uint16(a.Received)<<1), a.ASDU...)
}

// Cut reads the frame at the start of input, and says how long it is: 0 while
// more must come. Its ASDU is a part of input. A stream cannot go on after an error.
func Cut(input []byte) (a APDU, length int, err error) {
	switch {
	case len(input) > 0 && input[0] != start:
		return a, 0, fmt.Errorf("a frame starts with %02X, not 68", input[0])
	case len(input) > 1 && (input[1] < 4 || input[1] > 4+MaxASDU):
		return a, 0, fmt.Errorf("a frame's length is %d, not 4 to %d", input[1], 4+MaxASDU)
	case len(input) < 2 || len(input) < 2+int(input[1]):
		return a, 0, nil
	}
	length = 2 + int(input[1])
	first, second := binary.LittleEndian.Uint16(input[2:]), binary.LittleEndian.Uint16(input[4:])
	a.Received = Sequence(second >> 1)
	switch bare := length == header; {
	case second&1 != 0:
	case first&1 == 0 && !bare:
		a.Sent, a.ASDU = Sequence(first>>1), input[header:length]
		return a, length, nil
	case bare && first <= 0xFF && (Function(first) == Supervisory || names[Function(first)] != "" && second == 0):
		a.Function = Function(first)
		return a, length, nil
	}
	return APDU{}, 0, fmt.Errorf("% X is no header", input[:header])
}
