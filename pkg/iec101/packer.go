package iec101

import (
	"github.com/subgate/subgate/pkg/iec101/asdu"
	"github.com/subgate/subgate/pkg/point"
	"github.com/subgate/subgate/pkg/pointdb"
)

// packer fills one ASDU with reports of one type. Its buffers are reused, so
// that answering a poll allocates nothing.
type packer struct {
	codec asdu.Codec
	room  int // for objects

	typ         asdu.Type
	consecutive bool
	sequence    uint8 // of integrated totals
	addresses   []point.Address
	elements    []byte
	body, raw   []byte
}

func (p *packer) start() { p.addresses, p.elements = p.addresses[:0], p.elements[:0] }

// capacity is how many objects of a type fit, with one address or with one each.
func (p *packer) capacity(t asdu.Type, sequence bool) int {
	if sequence {
		return min((p.room-p.codec.AddressSize)/t.Size(), asdu.MaxCount)
	}
	return min(p.room/(p.codec.AddressSize+t.Size()), asdu.MaxCount)
}

// add reports whether the report went in.
func (p *packer) add(r pointdb.Report) bool {
	t, n := asdu.Type(r.Object.Format), len(p.addresses)
	if r.Sample.Time.Trust == point.NoTime {
		t = t.Untimed()
	}
	consecutive := !t.Timed() && (n == 0 || p.consecutive && r.Object.Address == p.addresses[n-1]+1)
	if n > 0 && (t != p.typ || n >= p.capacity(t, consecutive)) {
		return false
	}
	p.typ, p.consecutive, p.addresses = t, consecutive, append(p.addresses, r.Object.Address)
	p.elements = p.codec.AppendValue(p.elements, t, outward(r.Object, r.Sample), p.sequence)
	return true
}

// outward converts a sample to the terms of the object's type.
func outward(o *point.Object, s point.Sample) point.Sample {
	switch t := asdu.Type(o.Format).Untimed(); {
	case t == asdu.DoublePoint && o.Kind == point.Single:
		s.Value++
	case t == asdu.SinglePoint && o.Kind == point.Double:
		if s.Value != point.DoubleOn && s.Value != point.DoubleOff {
			s.Quality |= point.Invalid
		}
		s.Value = point.Bit(s.Value == point.DoubleOn)
	default:
		s.Value = o.Outward(s.Value)
	}
	return s
}

// finish returns the ASDU, or nil if it is empty.
func (p *packer) finish(header asdu.ASDU) []byte {
	n := len(p.addresses)
	if n == 0 {
		return nil
	}
	header.Type, header.Count, header.Sequence = p.typ, n, p.consecutive && n > 1
	size := len(p.elements) / n
	p.body = p.body[:0]
	for i, address := range p.addresses {
		if i == 0 || !header.Sequence {
			p.body = p.codec.AppendAddress(p.body, address)
		}
		p.body = append(p.body, p.elements[i*size:(i+1)*size]...)
	}
	header.Body = p.body
	return p.encode(header)
}

func (p *packer) encode(a asdu.ASDU) []byte {
	p.raw = p.codec.Append(p.raw[:0], a)
	return p.raw
}
