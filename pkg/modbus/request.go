// Package modbus is Modbus RTU with the functions that event recorders need,
// among them 23 and 24, and the bus timing that keeps a late reply from being
// taken for the answer to another request.
package modbus

import (
	"encoding/binary"
	"fmt"
)

// Unit is a device's address on a bus.
type Unit uint8

// Register is an address as it goes on the wire, counted from 0.
type Register uint16

// Function is a function code.
type Function uint8

// The functions.
const (
	ReadHolding   Function = 3
	WriteRegister Function = 6
	ReadWrite     Function = 23
	ReadFIFO      Function = 24

	exceptionBit = 0x80
)

// Limits of the protocol, in registers.
const (
	MaxRead = 125
	MaxFIFO = 31
)

// Request is one query. After the function code:
//
//	03  Address, Count
//	06  WriteAddress, Values[0]
//	23  Address, Count, WriteAddress, registers, bytes (one byte), Values
//	24  Address
type Request struct {
	Function     Function
	Address      Register
	Count        uint16
	WriteAddress Register
	Values       []uint16
}

func appendWords(out []byte, words ...uint16) []byte {
	for _, w := range words {
		out = binary.BigEndian.AppendUint16(out, w)
	}
	return out
}

func words(b []byte) []uint16 {
	out := make([]uint16, len(b)/2)
	for i := range out {
		out[i] = binary.BigEndian.Uint16(b[2*i:])
	}
	return out
}

func (q Request) encode() []byte {
	out := append(make([]byte, 0, 16), byte(q.Function))
	switch q.Function {
	case ReadHolding:
		return appendWords(out, uint16(q.Address), q.Count)
	case WriteRegister:
		return appendWords(appendWords(out, uint16(q.WriteAddress)), q.Values...)
	case ReadWrite:
		out = appendWords(out, uint16(q.Address), q.Count, uint16(q.WriteAddress), uint16(len(q.Values)))
		return appendWords(append(out, byte(2*len(q.Values))), q.Values...)
	default:
		return appendWords(out, uint16(q.Address))
	}
}

// requestLength says how long the request is that starts with head, or at
// least how much of it is needed to tell. It is 0 for an unknown function.
func requestLength(head []byte) int {
	switch Function(head[0]) {
	case ReadHolding, WriteRegister:
		return 5
	case ReadFIFO:
		return 3
	case ReadWrite:
		if len(head) < 10 {
			return 10
		}
		return 10 + int(head[9])
	}
	return 0
}

func decodeRequest(pdu []byte) (Request, error) {
	q := Request{Function: Function(pdu[0])}
	if length := requestLength(pdu); length == 0 {
		return q, IllegalFunction
	} else if length != len(pdu) {
		return q, IllegalValue
	}
	fields := words(pdu[1:min(len(pdu), 9)])
	switch q.Function {
	case WriteRegister:
		q.WriteAddress, q.Values = Register(fields[0]), fields[1:]
		return q, nil
	case ReadFIFO:
		q.Address = Register(fields[0])
		return q, nil
	case ReadWrite:
		q.WriteAddress, q.Values = Register(fields[2]), words(pdu[10:])
		if 2*int(fields[3]) != len(pdu)-10 {
			return q, IllegalValue
		}
	}
	if q.Address, q.Count = Register(fields[0]), fields[1]; q.Count == 0 || q.Count > MaxRead {
		return q, IllegalValue
	}
	return q, nil
}

func (q Request) String() string {
	switch q.Function {
	case ReadHolding:
		return fmt.Sprintf("read %d from register %d", q.Count, q.Address)
	case WriteRegister:
		return fmt.Sprintf("write %04X to register %d", q.Values, q.WriteAddress)
	case ReadWrite:
		return fmt.Sprintf("write %04X to register %d, read %d from %d", q.Values, q.WriteAddress, q.Count, q.Address)
	default:
		return fmt.Sprintf("read the queue at %d", q.Address)
	}
}
