package iec101

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/subgate/subgate/pkg/iec101/asdu"
	"github.com/subgate/subgate/pkg/point"
	"github.com/subgate/subgate/pkg/pointdb"
)

func (s *Station) read(q request) {
	o := s.object(q.Address)
	if o == nil || o.Kind.Commanded() {
		s.reject(q, asdu.UnknownObject, fmt.Errorf("no value has address %d", q.Address))
		return
	}
	s.replies = append(s.replies, reply{build: func() ([]byte, pointdb.Receipt) {
		raw, receipt := s.readFrame([]point.Address{q.Address}, q.ASDU, asdu.Requested)
		if raw == nil { // the map has changed meanwhile
			q.Cause, q.Negative = asdu.UnknownObject, true
			raw = s.packer.encode(q.ASDU)
		}
		return raw, receipt
	}})
}

func (s *Station) synchronise(q request) {
	told := s.settings.Time(q.Element)
	if told.Trust != point.ValidTime {
		s.reject(q, asdu.Confirmation, errors.New("the time is marked invalid, or is no date"))
		return
	}
	before, now := s.clock.Now(), told.UTC().Add(time.Since(q.firstBit))
	if s.settings.AddDelay {
		now = now.Add(s.lineDelay)
	}
	if !q.Test {
		s.clock.Set(now)
	}
	if !s.settings.EchoTime {
		q.ASDU = s.settings.With(q.ASDU, 0, s.settings.AppendTime(nil, before)...)
	}
	s.answer(q.ASDU, asdu.Confirmation, true)
}

func (s *Station) acquireDelay(q request) {
	ms := time.Duration(binary.LittleEndian.Uint16(q.Element)) * time.Millisecond
	switch {
	case ms >= time.Minute:
		s.reject(q, asdu.Confirmation, fmt.Errorf("%v is no time within a minute", ms))
	case q.Cause == asdu.Activation:
		arrived := time.Now()
		q.Cause = asdu.Confirmation
		s.replies = append(s.replies, reply{build: func() ([]byte, pointdb.Receipt) {
			held := uint16(((ms + time.Since(arrived)) % time.Minute).Milliseconds())
			return s.packer.encode(s.settings.With(q.ASDU, 0, byte(held), byte(held>>8))), 0
		}})
	case !q.Test:
		s.lineDelay = ms
	}
}

func (s *Station) test(q request) {
	const pattern = 0x55AA
	s.answer(q.ASDU, asdu.Confirmation, q.Type == asdu.TimedTest || binary.LittleEndian.Uint16(q.Element) == pattern)
}

func (s *Station) resetProcess(q request) {
	const general, pendingEvents = 1, 2
	switch qualifier := q.Element[0]; {
	case qualifier != general && qualifier != pendingEvents:
		s.reject(q, asdu.Confirmation, fmt.Errorf("qualifier %d is neither 1 nor 2", qualifier))
	case q.Test:
		s.answer(q.ASDU, asdu.Confirmation, true)
	case qualifier == general:
		s.settings.Log.Info().Msg("the master restarts its port")
		s.desk.Release()
		s.dropCommands()
		s.interrogations, s.periodic, s.lineDelay = nil, nil, 0
		s.replies = slices.Delete(s.replies, 0, len(s.replies))
		s.answer(q.ASDU, asdu.Confirmation, true)
		s.announceStart(remoteReset)
	default:
		count := s.port.Discard(func(o *point.Object) bool { return asdu.Type(o.Format).Timed() })
		s.settings.Log.Warn().Int("events", count).Msg("the master discards its time-tagged events; they stay in the history")
		s.answer(q.ASDU, asdu.Confirmation, true)
	}
}
