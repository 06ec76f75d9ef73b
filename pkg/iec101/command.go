package iec101

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/subgate/subgate/pkg/iec101/asdu"
	"github.com/subgate/subgate/pkg/point"
)

// switchoverGuard is how long after an execute its twin on another line is
// taken for a repeat. A master gives up on a line well within it.
const switchoverGuard = time.Minute

// commands tracks the executes that are with the desk.
type commands struct {
	executing int
	era       int // changes when the master can no longer expect old outcomes

	// last is the latest execute, until the master has fetched its outcome.
	last struct {
		point.Command
		line *Seat
		at   time.Time
	}

	// Outcomes have their own lock, since the desk may bring one while s.mu is held.
	outcomesMu sync.Mutex
	outcomes   []outcome
}

type outcome struct {
	request  asdu.ASDU
	era      int
	accepted bool
}

func (s *Station) commandOf(q request) (command point.Command, executes bool) {
	element := asdu.DecodeCommand(q.Type, q.Element)
	command = point.Command{
		Point: fmt.Sprintf("address %d", q.Address), Action: element.Action, Value: element.Value,
		Qualifier: element.Qualifier, Test: q.Test,
	}
	if o := s.object(q.Address); o != nil {
		if command.Point = o.Point; element.Action == point.Set {
			command.Value = o.Inward(element.Value)
		}
	}
	return command, !element.Select && q.Cause == asdu.Activation
}

func (s *Station) command(q request) {
	command, executes := s.commandOf(q)
	switch o := s.object(q.Address); {
	case o == nil:
		s.reject(q, asdu.UnknownObject, errors.New("this master has no command at the address"))
	case asdu.Type(o.Format) != q.Type.Untimed():
		s.reject(q, asdu.UnknownObject, fmt.Errorf("the address has type %d, not %d", o.Format, uint8(q.Type)))
	case q.Cause == asdu.Deactivation:
		s.answer(q.ASDU, asdu.Deactivated, s.desk.Cancel(command) == nil)
	case !q.acknowledged:
		s.reject(q, asdu.Confirmation, errors.New("a command must not be broadcast"))
	case command.Action == "":
		s.reject(q, asdu.Confirmation, errors.New("the state or value is not permitted"))
	case s.staleness(q) != nil:
		s.reject(q, asdu.Confirmation, s.staleness(q))
	case !executes:
		s.answer(q.ASDU, asdu.Confirmation, s.desk.Select(command) == nil)
	case s.repeatsOnOtherLine(command):
		s.reject(q, asdu.Confirmation, errors.New("it repeats a command that came on the other line"))
	default:
		s.execute(q, command)
	}
}

// staleness refuses a command that the network may have held up. A clock without
// a source still serves: if it is wrong, that only refuses more.
func (s *Station) staleness(q request) error {
	if !q.Type.Timed() {
		return nil
	}
	tag := s.settings.Time(q.Element[q.Type.Untimed().Size():])
	if tag.Trust != point.ValidTime {
		return errors.New("its time tag is marked invalid, or is no date")
	} else if age := s.clock.Now().UTC().Sub(tag.UTC()); age.Abs() > s.settings.CommandAge {
		return fmt.Errorf("its time tag is %v old, and the limit is %v either way; compare the clocks", age, s.settings.CommandAge)
	}
	return nil
}

// repeatsOnOtherLine recognises a master that got no answer on one line, and
// tries the other. The FCB cannot, since each line has its own.
func (s *Station) repeatsOnOtherLine(command point.Command) bool {
	last := &s.last
	return last.line != nil && last.line != s.active && time.Since(last.at) < switchoverGuard && last.Command == command
}

func (s *Station) execute(q request, command point.Command) {
	if !q.Test {
		s.last.Command, s.last.line, s.last.at = command, s.active, time.Now()
	}
	s.executing++
	era := s.era
	s.desk.Execute(command, func(err error) {
		s.outcomesMu.Lock()
		s.outcomes = append(s.outcomes, outcome{q.ASDU, era, err == nil})
		s.outcomesMu.Unlock()
		s.wake()
	})
}

func (s *Station) collectOutcomes() {
	s.outcomesMu.Lock()
	outcomes := s.outcomes
	s.outcomes = nil
	s.outcomesMu.Unlock()
	for _, o := range outcomes {
		if o.era != s.era {
			continue
		}
		s.executing--
		if s.answer(o.request, asdu.Confirmation, o.accepted); o.accepted {
			s.answer(o.request, asdu.Termination, true)
		}
	}
}

// outcomeHeard ends the guard against repeats once the master has every outcome.
func (s *Station) outcomeHeard() {
	if s.executing == 0 && len(s.replies) == 0 {
		s.last.line = nil
	}
}

func (s *Station) dropCommands() { s.era, s.executing = s.era+1, 0 }
