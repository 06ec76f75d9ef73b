package hdlc

import (
	"errors"
	"fmt"
)

// Control is a frame's control byte:
//
//	I   NR NR NR 1 NS NS NS 0
//	RR  NR NR NR 1 0  0  0  1
type Control uint8

// The unnumbered frames.
const (
	SNRM Control = 0x93 // connect
	UA   Control = 0x73 // connected
	DM   Control = 0x13 // not connected

	standardDM Control = 0x1F
)

type sequence uint8 // modulo 8

func (s sequence) next() sequence { return (s + 1) % 8 }

func (c Control) isI() bool    { return c&0x11 == 0x10 }
func (c Control) isRR() bool   { return c&0x1F == 0x11 }
func (c Control) nr() sequence { return sequence(c >> 5) }
func (c Control) ns() sequence { return sequence(c >> 1 & 7) }

func (c Control) String() string {
	switch {
	case c == SNRM:
		return "SNRM"
	case c == UA:
		return "UA"
	case c == DM || c == standardDM:
		return "DM"
	case c.isRR():
		return fmt.Sprintf("RR nr=%d", c.nr())
	case c.isI():
		return fmt.Sprintf("I nr=%d ns=%d", c.nr(), c.ns())
	}
	return fmt.Sprintf("control %02X", uint8(c))
}

// Link is one end of a connection, with a window of one frame. The gateway's
// end calls Frame and then Reply; an RTU's calls Request and then Frame.
type Link struct {
	Address   Address
	connected bool
	sent      sequence // number of our next I frame, or of the unacknowledged one
	expected  sequence
	pending   []byte
	offered   bool // the pending data has been in a frame
}

// Connected reports whether numbered frames may pass.
func (l *Link) Connected() bool { return l.connected }

// Busy reports whether data waits for its acknowledgement.
func (l *Link) Busy() bool { return l.pending != nil }

// Send sets the data of the next I frame. The link must not be Busy.
func (l *Link) Send(data []byte) { l.pending, l.offered = data, false }

// Disconnect drops the connection and its unacknowledged data, which can
// therefore never be sent on another.
func (l *Link) Disconnect() { *l = Link{Address: l.Address} }

// Frame returns what to send now: SNRM, the unacknowledged I frame, or RR.
func (l *Link) Frame() Frame {
	switch {
	case !l.connected:
		return Frame{Address: l.Address, Control: SNRM}
	case l.pending == nil:
		return Frame{Address: l.Address, Control: Control(l.expected<<5 | 0x11)}
	}
	l.offered = true
	return Frame{l.Address, Control(l.expected<<5 | 0x10 | l.sent<<1), l.pending}
}

// ErrDisconnected means that the other end has no connection.
var ErrDisconnected = errors.New("the RTU says that it is not connected")

// Reply takes an RTU's reply and returns its data, if that is new. There can be
// data beside an error.
func (l *Link) Reply(f Frame) ([]byte, error) {
	switch {
	case f.Control == DM || f.Control == standardDM:
		l.Disconnect()
		return nil, ErrDisconnected
	case !l.connected && f.Control == UA:
		*l = Link{Address: l.Address, connected: true}
		return nil, nil
	case !l.connected:
		return nil, fmt.Errorf("the reply to SNRM is %s, not UA", f.Control)
	}
	data, err := l.numbered(f)
	if err == nil && l.pending != nil {
		err = fmt.Errorf("the reply does not acknowledge frame %d", l.sent)
	}
	return data, err
}

// Request takes the gateway's frame and returns its data, if that is new. A
// non-zero control is the whole answer; otherwise Frame gives it.
func (l *Link) Request(f Frame) (data []byte, answer Control) {
	switch {
	case f.Control == SNRM:
		*l = Link{Address: l.Address, connected: true}
		return nil, UA
	case !l.connected:
		return nil, DM
	}
	data, _ = l.numbered(f) // an RTU answers a frame out of sequence all the same
	return data, 0
}

func (l *Link) numbered(f Frame) ([]byte, error) {
	switch c := f.Control; {
	case !c.isI() && !c.isRR():
		return nil, fmt.Errorf("%s came in place of a numbered frame", c)
	case l.offered && c.nr() == l.sent.next():
		l.sent, l.pending, l.offered = l.sent.next(), nil, false
	case c.nr() != l.sent:
		return nil, fmt.Errorf("NR is %d, not %d", c.nr(), l.sent)
	}
	if f.Control.isRR() {
		return nil, nil
	}
	if f.Control.ns() != l.expected {
		return nil, fmt.Errorf("NS is %d, not %d", f.Control.ns(), l.expected)
	}
	l.expected = l.expected.next()
	return f.Data, nil
}
