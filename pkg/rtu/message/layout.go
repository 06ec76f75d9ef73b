package message

import (
	"fmt"

	"github.com/subgate/subgate/pkg/point"
)

// Layout holds the assumptions that are settings. Its zero value is the default.
type Layout struct {
	BigEndian bool
	// NarrowPoints makes a point number one byte in place of two.
	NarrowPoints bool
}

func (l Layout) word(out []byte, v uint16) []byte {
	if l.BigEndian {
		return append(out, byte(v>>8), byte(v))
	}
	return append(out, byte(v), byte(v>>8))
}

func (l Layout) number(out []byte, n point.Number) []byte {
	if l.NarrowPoints {
		return append(out, byte(n))
	}
	return l.word(out, uint16(n))
}

// reader takes fields from a message. Past the end it gives zeros and notes it.
type reader struct {
	Layout
	rest  []byte
	short bool
}

func (r *reader) byte() byte {
	if len(r.rest) == 0 {
		r.short = true
		return 0
	}
	b := r.rest[0]
	r.rest = r.rest[1:]
	return b
}

func (r *reader) word() uint16 {
	a, b := uint16(r.byte()), uint16(r.byte())
	if r.BigEndian {
		return a<<8 | b
	}
	return b<<8 | a
}

func (r *reader) number() point.Number {
	if r.NarrowPoints {
		return point.Number(r.byte())
	}
	return point.Number(r.word())
}

func (r *reader) finish(op Op) error {
	switch {
	case r.short:
		return fmt.Errorf("%s: the message ends in the middle of a field", op)
	case len(r.rest) > 0:
		return fmt.Errorf("%s: %d bytes follow the last field", op, len(r.rest))
	}
	return nil
}

// Item is one point's value.
//
//	TSS, TSI  1 byte:  bit 0 the state, bit 7 invalid
//	TMA       16 bits: 0 to 11 the value, 15 invalid
//	TMD       16 bits of value, then a byte with bit 7 invalid
//	TMT       1 byte:  bits 0 to 6 the position, bit 7 invalid
type Item struct {
	Number  point.Number
	Value   int16
	Invalid bool
}

func (l Layout) item(out []byte, kind Kind, it Item) []byte {
	var flag byte
	if it.Invalid {
		flag = 0x80
	}
	switch kind {
	case TMA:
		return l.word(out, uint16(it.Value)&0x0FFF|uint16(flag)<<8)
	case TMD:
		return append(l.word(out, uint16(it.Value)), flag)
	case TMT:
		return append(out, byte(it.Value)&0x7F|flag)
	default:
		return append(out, byte(it.Value)&1|flag)
	}
}

func (r *reader) item(kind Kind, number point.Number) Item {
	switch kind {
	case TMA:
		w := r.word()
		return Item{number, int16(w<<4) >> 4, w&0x8000 != 0}
	case TMD:
		return Item{number, int16(r.word()), r.byte()&0x80 != 0}
	case TMT:
		b := r.byte()
		return Item{number, int16(int8(b<<1) >> 1), b&0x80 != 0}
	default:
		b := r.byte()
		return Item{number, int16(b & 1), b&0x80 != 0}
	}
}
