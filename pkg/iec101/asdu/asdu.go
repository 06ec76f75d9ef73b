// Package asdu reads and writes the application service data units of
// IEC 60870-5-101.
package asdu

import (
	"fmt"
	"time"

	"github.com/subgate/subgate/pkg/point"
)

// CommonAddress is a station's address in the application layer.
type CommonAddress uint16

// MaxCount is the most objects in one ASDU.
const MaxCount = 127

// Codec holds what two stations must agree on.
type Codec struct {
	CauseSize         int            // 1, or 2 with an originator address
	CommonAddressSize int            // 1 or 2
	AddressSize       int            // 1 to 3
	Zone              *time.Location // of time tags; nil is UTC
}

// HeaderSize is the bytes before the first object.
func (c Codec) HeaderSize() int { return 2 + c.CauseSize + c.CommonAddressSize }

// Global is the common address of every station.
func (c Codec) Global() CommonAddress { return CommonAddress(1<<(8*c.CommonAddressSize) - 1) }

// MaxAddress is the largest object address.
func (c Codec) MaxAddress() point.Address { return 1<<(8*c.AddressSize) - 1 }

// ASDU is one data unit:
//
//	type | SQ, count | T, P/N, cause | originator | common address | objects
//
// Each object is an address and an element. With Sequence, only the first has
// its address, and the others follow it.
type ASDU struct {
	Type       Type
	Sequence   bool
	Count      int
	Cause      Cause
	Negative   bool
	Test       bool
	Originator uint8
	Common     CommonAddress
	Body       []byte
}

func flag(on bool, bit byte) byte {
	if on {
		return bit
	}
	return 0
}

func appendLittle(out []byte, v uint32, size int) []byte {
	for i := range size {
		out = append(out, byte(v>>(8*i)))
	}
	return out
}

func little(b []byte) (v uint32) {
	for i, octet := range b {
		v |= uint32(octet) << (8 * i)
	}
	return v
}

// Append adds an ASDU's bytes to out.
func (c Codec) Append(out []byte, a ASDU) []byte {
	out = append(out, byte(a.Type), byte(a.Count)|flag(a.Sequence, 0x80), byte(a.Cause)|flag(a.Negative, 0x40)|flag(a.Test, 0x80))
	if c.CauseSize == 2 {
		out = append(out, a.Originator)
	}
	return append(appendLittle(out, uint32(a.Common), c.CommonAddressSize), a.Body...)
}

// Decode reads a header. The body is a part of raw; Objects checks it.
func (c Codec) Decode(raw []byte) (ASDU, error) {
	header := c.HeaderSize()
	if len(raw) < header {
		return ASDU{}, fmt.Errorf("the ASDU has %d bytes, and its header needs %d", len(raw), header)
	}
	a := ASDU{
		Type: Type(raw[0]), Sequence: raw[1]&0x80 != 0, Count: int(raw[1] & 0x7F),
		Cause: Cause(raw[2] & 0x3F), Negative: raw[2]&0x40 != 0, Test: raw[2]&0x80 != 0,
		Common: CommonAddress(little(raw[2+c.CauseSize : header])), Body: raw[header:],
	}
	if c.CauseSize == 2 {
		a.Originator = raw[3]
	}
	return a, nil
}

// Object is an address and the bytes of its element.
type Object struct {
	Address point.Address
	Element []byte
}

// AppendAddress adds an object address to a body.
func (c Codec) AppendAddress(body []byte, address point.Address) []byte {
	return appendLittle(body, uint32(address), c.AddressSize)
}

// With returns the ASDU with this one object.
func (c Codec) With(a ASDU, address point.Address, element ...byte) ASDU {
	a.Sequence, a.Count, a.Body = false, 1, append(c.AppendAddress(nil, address), element...)
	return a
}

// Objects splits the body of a known type.
func (c Codec) Objects(a ASDU) ([]Object, error) {
	size, addresses := a.Type.Size(), a.Count
	if a.Sequence {
		addresses = 1
	}
	if !a.Type.known() {
		return nil, fmt.Errorf("%s is unknown", a.Type)
	} else if want := a.Count*size + addresses*c.AddressSize; a.Count == 0 || len(a.Body) != want {
		return nil, fmt.Errorf("%d objects of type %d take %d bytes, not %d", a.Count, uint8(a.Type), want, len(a.Body))
	}
	objects, body := make([]Object, a.Count), a.Body
	for i := range objects {
		if i < addresses {
			objects[i].Address, body = point.Address(little(body[:c.AddressSize])), body[c.AddressSize:]
		} else {
			objects[i].Address = objects[i-1].Address + 1
		}
		objects[i].Element, body = body[:size], body[size:]
	}
	return objects, nil
}
