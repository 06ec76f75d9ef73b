package modbus

import (
	"bytes"
	"encoding/binary"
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
)

func (e Exception) Error() string {
	name := map[Exception]string{
		IllegalFunction: " (illegal function)", IllegalAddress: " (illegal address)", IllegalValue: " (illegal value)",
		DeviceFailure: " (device failure)", DeviceBusy: " (device busy)",
	}[e]
	return fmt.Sprintf("exception %d%s", uint8(e), name)
}

// A reply, after the function code:
//
//	03, 23     bytes (one byte), registers
//	06         as the request
//	24         bytes, registers in the queue, registers
//	exception  its code; the function has bit 7 set

func (q Request) encodeReply(values []uint16) []byte {
	out := []byte{byte(q.Function)}
	switch q.Function {
	case WriteRegister:
		return q.encode()
	case ReadFIFO:
		out = appendWords(out, uint16(2+2*len(values)), uint16(len(values)))
	default:
		out = append(out, byte(2*len(values)))
	}
	return appendWords(out, values...)
}

// replyLength is requestLength for replies.
func replyLength(head []byte) int {
	switch f := Function(head[0]); {
	case f&exceptionBit != 0:
		return 2
	case f == WriteRegister:
		return 5
	case f != ReadHolding && f != ReadWrite && f != ReadFIFO:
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
	case f == WriteRegister:
		return words(pdu[3:]), nil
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
	switch {
	case err != nil:
		return nil, err
	case q.Function == WriteRegister && !bytes.Equal(pdu, q.encode()):
		return nil, fmt.Errorf("%w: the echo is % X, not % X", ErrDamaged, pdu, q.encode())
	case (q.Function == ReadHolding || q.Function == ReadWrite) && len(pdu)-2 != 2*int(q.Count):
		return nil, fmt.Errorf("%w: it has %d bytes of registers, not %d", ErrDamaged, len(pdu)-2, 2*q.Count)
	}
	return values, nil
}
