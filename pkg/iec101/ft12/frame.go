// Package ft12 is the FT1.2 frame format of IEC 60870-5-1. It does no input or output.
package ft12

import (
	"errors"
	"fmt"
)

// The three frames. The checksum is the sum of control, address and data.
//
//	single    E5
//	fixed     10 | control | address | checksum | 16
//	variable  68 L L 68 | control | address | data | checksum | 16
const (
	single        = 0xE5
	startFixed    = 0x10
	startVariable = 0x68
	end           = 0x16

	// MaxFrame is the longest frame, in bytes on the wire.
	MaxFrame = 261
)

// Address is a link address.
type Address uint16

// AddressSize is the number of bytes in a link address: 0, 1 or 2.
type AddressSize int

// Broadcast is the all-ones address.
func (s AddressSize) Broadcast() Address { return Address(1<<(8*int(s)) - 1) }

// Overhead is what a variable frame adds to its data.
func (s AddressSize) Overhead() int { return 7 + int(s) }

// Frame is one frame. Without data it is a fixed one.
type Frame struct {
	Single  bool // E5, which has no other field
	Control Control
	Address Address
	Data    []byte
}

// Append adds a frame's bytes to out.
func (s AddressSize) Append(out []byte, f Frame) []byte {
	switch length := byte(1 + int(s) + len(f.Data)); {
	case f.Single:
		return append(out, single)
	case len(f.Data) == 0:
		out = append(out, startFixed)
	default:
		out = append(out, startVariable, length, length, startVariable)
	}
	body := len(out)
	out = append(out, byte(f.Control))
	for i := range int(s) {
		out = append(out, byte(f.Address>>(8*i)))
	}
	out = append(out, f.Data...)
	return append(out, checksum(out[body:]), end)
}

func checksum(body []byte) (sum byte) {
	for _, b := range body {
		sum += b
	}
	return sum
}

// length says how long the frame is that starts with head, or how much of it
// is needed to tell.
func (s AddressSize) length(head []byte) (int, error) {
	switch {
	case head[0] == single:
		return 1, nil
	case head[0] == startFixed:
		return 4 + int(s), nil
	case head[0] != startVariable:
		return 0, fmt.Errorf("no frame starts with %02X", head[0])
	case len(head) < 4:
		return 4, nil
	case head[1] != head[2] || head[3] != startVariable:
		return 0, fmt.Errorf("% X is no header", head[:4])
	case int(head[1]) < 1+int(s):
		return 0, fmt.Errorf("length %d leaves no room for control and address", head[1])
	}
	return 6 + int(head[1]), nil
}

// Decode reads exactly one frame. Its data is a part of raw.
func (s AddressSize) Decode(raw []byte) (Frame, error) {
	if len(raw) == 0 {
		return Frame{}, errors.New("the frame is empty")
	}
	length, err := s.length(raw)
	switch {
	case err != nil:
		return Frame{}, err
	case length != len(raw):
		return Frame{}, fmt.Errorf("the frame has %d bytes, not %d", len(raw), length)
	case raw[0] == single:
		return Frame{Single: true}, nil
	case raw[length-1] != end:
		return Frame{}, fmt.Errorf("the frame ends with %02X, not 16", raw[length-1])
	}
	body := raw[1 : length-2]
	if raw[0] == startVariable {
		body = raw[4 : length-2]
	}
	if got, want := raw[length-2], checksum(body); got != want {
		return Frame{}, fmt.Errorf("the checksum is %02X, not %02X", got, want)
	}
	f := Frame{Control: Control(body[0]), Data: body[1+s:]}
	for i := range int(s) {
		f.Address |= Address(body[1+i]) << (8 * i)
	}
	return f, nil
}
