package message

import (
	"fmt"
	"strings"

	"github.com/subgate/subgate/pkg/point"
)

// Flags are an RTU's status bits.
type Flags uint8

// The status bits.
const (
	Restarted Flags = 1 << iota
	FormatFailure
	CommandFailure
	ChangesLost
	HardwareFault
)

func (f Flags) String() string {
	var set []string
	for bit, name := range []string{"restarted", "format failure", "command failure", "changes were lost", "hardware fault"} {
		if f&(1<<bit) != 0 {
			set = append(set, name)
		}
	}
	if set == nil {
		return "in order"
	}
	return strings.Join(set, ", ")
}

// Reply is a message from an RTU. After the code:
//
//	restart, dead bands  nothing
//	status               flags, the failed operation, a fault code
//	changes              (point, item)…
//	integrity block      first point, count (one byte), items
//	commands             point
//
// A block of status bits holds the states, eight a byte from the lowest bit,
// and then the invalid flags likewise.
type Reply struct {
	Op     Op
	Items  []Item // consecutive in a block
	Point  point.Number
	Flags  Flags
	Failed Op
	Fault  uint8
}

// Refuses reports whether the reply is the failure of the given operation.
func (a Reply) Refuses(op Op) bool {
	return a.Op == StatusChanged && a.Flags&(FormatFailure|CommandFailure) != 0 && a.Failed == op
}

// EncodeReply returns a reply's bytes.
func (l Layout) EncodeReply(a Reply) []byte {
	out := []byte{byte(a.Op)}
	switch kind := a.Op.Kind(); {
	case a.Op == AskStatus || a.Op == StatusChanged:
		out = append(out, byte(a.Flags), byte(a.Failed), a.Fault)
	case a.Op.IsCommand():
		out = l.number(out, a.Point)
	case a.Op.IsChanges():
		for _, it := range a.Items {
			out = l.item(l.number(out, it.Number), kind, it)
		}
	case kind != 0:
		out = l.block(out, kind, a.Items)
	}
	return out
}

func (l Layout) block(out []byte, kind Kind, items []Item) []byte {
	var first point.Number
	if len(items) > 0 {
		first = items[0].Number
	}
	out = append(l.number(out, first), byte(len(items)))
	if kind != TSS && kind != TSI {
		for _, it := range items {
			out = l.item(out, kind, it)
		}
		return out
	}
	size := (len(items) + 7) / 8
	bits := make([]byte, 2*size)
	for i, it := range items {
		bits[i/8] |= byte(it.Value&1) << (i % 8)
		if it.Invalid {
			bits[size+i/8] |= 1 << (i % 8)
		}
	}
	return append(out, bits...)
}

// DecodeReply reads a reply.
func (l Layout) DecodeReply(data []byte) (Reply, error) {
	if len(data) == 0 {
		return Reply{}, errEmpty
	}
	a, r := Reply{Op: Op(data[0])}, reader{Layout: l, rest: data[1:]}
	switch kind := a.Op.Kind(); {
	case a.Op == Restart || a.Op == LoadDeadbands:
	case a.Op == AskStatus || a.Op == StatusChanged:
		a.Flags, a.Failed, a.Fault = Flags(r.byte()), Op(r.byte()), r.byte()
	case a.Op.IsCommand():
		a.Point = r.number()
	case a.Op.IsChanges():
		for len(r.rest) > 0 {
			a.Items = append(a.Items, r.item(kind, r.number()))
		}
	case kind != 0:
		first, count := r.number(), int(r.byte())
		if int(first)+count > 1<<16 {
			return a, fmt.Errorf("%s: %d points from %d go past the last number", a.Op, count, first)
		}
		a.Items = r.block(kind, first, count)
	default:
		return a, fmt.Errorf("%s is no reply", a.Op)
	}
	return a, r.finish(a.Op)
}

func (r *reader) block(kind Kind, first point.Number, count int) []Item {
	items := make([]Item, count)
	if kind != TSS && kind != TSI {
		for i := range items {
			items[i] = r.item(kind, first+point.Number(i))
		}
		return items
	}
	size := (count + 7) / 8
	bits := make([]byte, 2*size)
	for i := range bits {
		bits[i] = r.byte()
	}
	for i := range items {
		items[i] = Item{first + point.Number(i), int16(bits[i/8] >> (i % 8) & 1), bits[size+i/8]>>(i%8)&1 != 0}
	}
	return items
}

func (a Reply) String() string {
	var text strings.Builder
	text.WriteString(a.Op.String())
	for _, it := range a.Items {
		fmt.Fprintf(&text, " %d=%d", it.Number, it.Value)
		if it.Invalid {
			text.WriteString("(IV)")
		}
	}
	switch {
	case a.Op.IsCommand():
		fmt.Fprintf(&text, " point %d", a.Point)
	case a.Op == AskStatus || a.Op == StatusChanged:
		fmt.Fprintf(&text, ": %s", a.Flags)
		if a.Flags&(FormatFailure|CommandFailure) != 0 {
			fmt.Fprintf(&text, " in %s", a.Failed)
		}
		if a.Fault != 0 {
			fmt.Fprintf(&text, ", fault code %d", a.Fault)
		}
	}
	return text.String()
}
