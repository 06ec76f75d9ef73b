package modbus

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// Exception is a device's refusal of a request.
type Exception uint8

// The common exceptions.
const (
	IllegalFunction Exception = 1
	IllegalAddress  Exception = 2
	IllegalValue    Exception = 3
	DeviceFailure   Exception = 4
	DeviceBusy      Exception = 6
	NoPath          Exception = 10
	NoAnswer        Exception = 11
)

func (e Exception) Error() string {
	name := map[Exception]string{
		IllegalFunction: " (illegal function)", IllegalAddress: " (illegal address)", IllegalValue: " (illegal value)",
		DeviceFailure: " (device failure)", DeviceBusy: " (device busy)",
		NoPath: " (the gateway has no path)", NoAnswer: " (the gateway got no answer)",
	}[e]
	return fmt.Sprintf("exception %d%s", uint8(e), name)
}

// NothingDone reports whether the device is sure not to have acted on the request.
func (e Exception) NothingDone() bool {
	return e >= IllegalFunction && e <= IllegalValue || e == DeviceBusy || e == NoPath
}

// A reply, after the function code:
//
//	01 to 04, 23    bytes (one byte), bits or registers
//	05, 06, 15, 16  the request's first two fields
//	24              bytes, registers in the queue, registers
//	exception       its code; the function has bit 7 set
func (q Request) encodeReply(values []uint16) []byte {
	out := []byte{byte(q.Function)}
	switch {
	case q.Function.writes():
		return q.encode()[:5]
	case q.Function == ReadFIFO:
		return appendWords(appendWords(out, uint16(2+2*len(values)), uint16(len(values))), values...)
	}
	return appendCounted(out, values, q.Function.readsBits())
}

// replyLength is requestLength for replies.
func replyLength(head []byte) int {
	switch f := Function(head[0]); {
	case f&exceptionBit != 0:
		return 2
	case f.writes():
		return 5
	case !f.reads() && f != ReadWrite && f != ReadFIFO:
		return 0
	case len(head) < 3:
		return 3
	case f == ReadFIFO:
		return 3 + int(binary.BigEndian.Uint16(head[1:]))
	default:
		return 2 + int(head[1])
	}
}

// replyValues reads a reply without knowing its request.
func replyValues(pdu []byte) ([]uint16, error) {
	if length := replyLength(pdu); length != len(pdu) {
		return nil, fmt.Errorf("%w: function %d with %d bytes, not %d", ErrDamaged, pdu[0], len(pdu), length)
	}
	switch f := Function(pdu[0]); {
	case f&exceptionBit != 0:
		return nil, Exception(pdu[1])
	case f.writes():
		return words(pdu[3:]), nil
	case f.readsBits():
		return bits(pdu[2:]), nil
	case f != ReadFIFO:
		return words(pdu[2:]), nil
	}
	fields := words(pdu[3:])
	if len(fields) == 0 || fields[0] > MaxFIFO || 5+2*int(fields[0]) != len(pdu) {
		return nil, fmt.Errorf("%w: the queue's count does not fit its %d bytes", ErrDamaged, len(pdu)-3)
	}
	return fields[1:], nil
}

// decodeReply also checks that the reply is to this request.
func (q Request) decodeReply(pdu []byte) ([]uint16, error) {
	values, err := replyValues(pdu)
	size, of := 2*int(q.Count), "registers"
	if q.Function.readsBits() {
		size, of = (int(q.Count)+7)/8, "bits"
	}
	switch f := Function(pdu[0] &^ exceptionBit); {
	case f != q.Function:
		return nil, fmt.Errorf("%w: it answers function %d, not %d", ErrDamaged, f, q.Function)
	case err != nil:
		return nil, err
	case f.writes() && !bytes.Equal(pdu, q.encodeReply(nil)):
		return nil, fmt.Errorf("%w: the echo is % X, not % X", ErrDamaged, pdu, q.encodeReply(nil))
	case f.writes() || f == ReadFIFO:
		return values, nil
	case len(pdu)-2 != size:
		return nil, fmt.Errorf("%w: it has %d bytes of %s, not %d", ErrDamaged, len(pdu)-2, of, size)
	}
	return values[:q.Count], nil
}

// damage is the error, unless that is a sound frame's refusal.
func damage(err error) error {
	if errors.Is(err, ErrDamaged) {
		return err
	}
	return nil
}
