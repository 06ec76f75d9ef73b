package iec101

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/subgate/subgate/pkg/iec101/asdu"
	"github.com/subgate/subgate/pkg/point"
)

// request is an ASDU from the master, and how it came.
type request struct {
	asdu.ASDU
	asdu.Object
	acknowledged bool
	firstBit     time.Time
}

// service is how the station treats one type.
type service struct {
	causes []asdu.Cause
	global bool // it may be sent to every station at once
	handle func(*Station, request)
}

func (s *Station) serviceFor(t asdu.Type) service {
	if t.Timed() && s.settings.CommandAge == 0 {
		return service{}
	}
	activation := []asdu.Cause{asdu.Activation}
	cancellable := []asdu.Cause{asdu.Activation, asdu.Deactivation}
	switch t {
	case asdu.Interrogation:
		return service{cancellable, true, (*Station).startInterrogation}
	case asdu.CounterInterrogation:
		return service{activation, true, (*Station).interrogateCounters}
	case asdu.Read:
		return service{[]asdu.Cause{asdu.Requested}, false, (*Station).read}
	case asdu.ClockSync:
		return service{activation, true, (*Station).synchronise}
	case asdu.Test, asdu.TimedTest:
		return service{activation, false, (*Station).test}
	case asdu.ResetProcess:
		return service{activation, true, (*Station).resetProcess}
	case asdu.DelayAcquisition:
		return service{[]asdu.Cause{asdu.Activation, asdu.Spontaneous}, false, (*Station).acquireDelay}
	}
	if t.Commands() {
		return service{cancellable, false, (*Station).command}
	}
	return service{}
}

// accept handles an ASDU, unless there is no room for its replies.
func (s *Station) accept(raw []byte, acknowledged bool, firstBit time.Time) bool {
	if s.full() {
		return false
	}
	a, err := s.settings.Decode(bytes.Clone(raw))
	if err != nil {
		s.settings.Log.Warn().Err(err).Msg("an ASDU was ignored; check the sizes of cause and common address")
		return true
	}
	q, service := request{ASDU: a, acknowledged: acknowledged, firstBit: firstBit}, s.serviceFor(a.Type)
	if service.global && a.Common == s.settings.Global() {
		q.Common = s.settings.CommonAddress
	}
	objects, err := s.settings.Objects(a)
	if err == nil {
		q.Object = objects[0]
	}
	switch {
	case q.Common != s.settings.CommonAddress && !acknowledged: // a broadcast for another station
	case service.handle == nil:
		s.reject(q, asdu.UnknownType, errors.New("the type is not served"))
	case a.Negative || !slices.Contains(service.causes, a.Cause):
		s.reject(q, asdu.UnknownCause, fmt.Errorf("the type cannot have cause %d", a.Cause))
	case q.Common != s.settings.CommonAddress:
		s.reject(q, asdu.UnknownStation, fmt.Errorf("the common address is %d, not %d", a.Common, s.settings.CommonAddress))
	case err != nil:
		s.reject(q, asdu.Confirmation, fmt.Errorf("%w; check the size of object addresses", err))
	case len(objects) > 1:
		s.reject(q, asdu.Confirmation, errors.New("a request has one object"))
	case q.Address != 0 && !a.Type.Commands() && a.Type != asdu.Read:
		s.reject(q, asdu.UnknownObject, errors.New("the object address must be 0"))
	default:
		service.handle(s, q)
	}
	return true
}

// reject refuses a request that the station itself finds fault with.
func (s *Station) reject(q request, cause asdu.Cause, reason error) {
	if q.Type.Commands() {
		command, executes := point.Command{Point: fmt.Sprintf("address %d", q.Address), Test: q.Test}, false
		if q.Element != nil && q.Common == s.settings.CommonAddress {
			command, executes = s.commandOf(q)
		}
		s.desk.Refuse(command, executes, reason)
	} else {
		s.settings.Log.Warn().Err(reason).Uint8("type", uint8(q.Type)).Msg("a request was refused")
	}
	s.answer(q.ASDU, cause, false)
}

// answer queues a request's mirror.
func (s *Station) answer(a asdu.ASDU, cause asdu.Cause, positive bool) {
	a.Cause, a.Negative = cause, !positive
	a.Body = a.Body[:min(len(a.Body), s.packer.room)]
	s.replies = append(s.replies, reply{ASDU: a})
}
