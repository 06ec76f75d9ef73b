// Package link is the link layer of an IEC 60870-5-101 controlled station. It
// takes frames and the time, and returns the bytes to send.
package link

import (
	"github.com/subgate/subgate/pkg/iec101/ft12"
	"github.com/subgate/subgate/pkg/point"
)

// Application is the layer above a link.
type Application interface {
	// Accept takes an ASDU, unless it has no room. One that was not
	// acknowledged, as a broadcast is not, cannot be told from its repeat.
	Accept(asdu []byte, acknowledged bool) bool
	// Next returns an ASDU to send, or nil. It stays valid until the next call.
	Next(point.Class) []byte
	// Confirm says that the master has the ASDU that Next returned.
	Confirm()
	// Reset says that the link starts again, and that the last ASDU is unconfirmed.
	Reset()
	// Status says whether class 1 data waits, and whether Accept would refuse.
	Status() (pressing, full bool)
}

// Settings describe a link.
type Settings struct {
	Address     ft12.Address
	AddressSize ft12.AddressSize
	// SingleCharacter sends E5 for a plain acknowledgement or "no data".
	SingleCharacter bool
}

// secondary is the half of a link that answers.
type secondary struct {
	Settings
	app      Application
	flags    func() ft12.Control
	isReset  bool
	counting bool // an FCB has been seen since the reset
	fcb      bool
	stored   []byte // the reply to the frame with that FCB
	scratch  []byte
}

func (s *secondary) encode(out []byte, function ft12.Control, data []byte) []byte {
	control := function | s.flags()
	plain := control&^ft12.DIR == ft12.Ack || control&^ft12.DIR == ft12.NoData
	return s.AddressSize.Append(out[:0], ft12.Frame{Single: plain && s.SingleCharacter, Control: control, Address: s.Address, Data: data})
}

// reply answers a frame that does not count, and leaves the stored reply alone.
func (s *secondary) reply(function ft12.Control) []byte {
	s.scratch = s.encode(s.scratch, function, nil)
	return s.scratch
}

// repeats reports whether a frame with FCV is the last one again, and notes its FCB.
func (s *secondary) repeats(c ft12.Control) bool {
	same := s.counting && s.fcb == c.Has(ft12.FCB)
	s.counting, s.fcb = true, c.Has(ft12.FCB)
	return same
}

func (s *secondary) store(function ft12.Control, data []byte) []byte {
	s.stored = s.encode(s.stored, function, data)
	return s.stored
}

func (s *secondary) deliver(asdu []byte) []byte {
	if s.app.Accept(asdu, true) {
		return s.store(ft12.Ack, nil)
	}
	return s.store(ft12.Nack, nil)
}

// uncounted answers a frame without FCV, on a link that has been reset.
func (s *secondary) uncounted(f ft12.Frame) []byte {
	switch f.Control.Function() {
	case ft12.SendNoReply:
		s.app.Accept(f.Data, false)
		return nil
	case ft12.ResetProcess:
		return s.reply(ft12.Ack)
	case ft12.RequestAccess:
		return s.reply(ft12.Status)
	}
	// Also data or a poll without FCV: its repeat could not be recognised.
	return s.reply(ft12.NotImplemented)
}
