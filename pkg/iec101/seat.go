package iec101

import (
	"slices"
	"time"

	"github.com/subgate/subgate/pkg/point"
	"github.com/subgate/subgate/pkg/wire"
)

// seat is a line's way into the station. One line is active at a time. The
// other answers at the link layer, and takes over when the master sends it a
// request, or polls it after the active one has gone silent.
type seat struct{ *Line }

func (t seat) enter() *Station {
	t.station.mu.Lock()
	t.station.refresh()
	return t.station
}

func (l *Line) mayTakeOver() bool {
	active := l.station.active
	if active == nil || active == l || !active.up {
		return true
	}
	// An idle balanced line is silent between its link tests.
	return l.settings.Balanced == nil && time.Since(active.heardAt) >= l.station.settings.Switchover
}

func (l *Line) takeOver() {
	s := l.station
	if s.active != nil && s.active != l {
		s.settings.Log.Warn().Int("line", slices.Index(s.lines, l)+1).Msg("the master has changed lines")
		s.active.displaced = true
		s.reset()
	}
	s.active = l
}

func (t seat) Accept(asdu []byte, acknowledged bool) bool {
	s := t.enter()
	defer s.mu.Unlock()
	if !acknowledged && !t.mayTakeOver() {
		return true // a broadcast comes on both lines
	}
	t.takeOver()
	return s.accept(asdu, acknowledged, t.firstBit)
}

func (t seat) Next(class point.Class) []byte {
	s := t.enter()
	defer s.mu.Unlock()
	if !t.mayTakeOver() {
		return nil
	}
	t.takeOver()
	t.asdu = append(t.asdu[:0], s.next(class)...) // the other line may reuse the station's buffer
	if len(t.asdu) == 0 {
		return nil
	}
	return t.asdu
}

func (t seat) Confirm() {
	t.station.mu.Lock()
	defer t.station.mu.Unlock()
	if t.station.active == t.Line {
		t.station.confirm()
	}
}

func (t seat) Reset() {
	s := t.enter()
	defer s.mu.Unlock()
	if s.active == t.Line {
		s.reset()
	}
}

func (t seat) Status() (pressing, full bool) {
	s := t.enter()
	defer s.mu.Unlock()
	return t.mayTakeOver() && s.pressing(), s.active == t.Line && s.full()
}

// prepare tells the link if it has been displaced, and returns the time.
func (l *Line) prepare(layer linkLayer) time.Time {
	l.station.mu.Lock()
	displaced := l.displaced
	l.displaced = false
	l.station.mu.Unlock()
	if displaced {
		layer.Forget()
	}
	return time.Now()
}

func (l *Line) heard() {
	l.station.mu.Lock()
	defer l.station.mu.Unlock()
	l.heardAt = time.Now()
}

// supervise decides whether the link is up, and returns when to look again.
func (l *Line) supervise(layer linkLayer) (next time.Time) {
	s := l.station
	s.mu.Lock()
	defer s.mu.Unlock()
	silentAt := l.heardAt.Add(l.settings.Silence)
	if l.setUp(layer.Up() && time.Now().Before(silentAt)); l.up {
		next = silentAt
	}
	if at := s.periodicAt(); l.settings.Balanced != nil && at.After(time.Now()) {
		next = wire.Earliest(next, at)
	}
	return next
}

func (l *Line) setUp(up bool) {
	s := l.station
	if l.up == up {
		return
	}
	l.up = up
	s.wake() // a standby may now take over
	if linkUp := slices.ContainsFunc(s.lines, func(l *Line) bool { return l.up }); linkUp != s.linkUp {
		if s.linkUp = linkUp; linkUp {
			s.settings.Log.Info().Msg("the link is up")
		} else {
			s.settings.Log.Warn().Msg("the link is down")
		}
		if s.settings.LinkChanged != nil {
			s.settings.LinkChanged(linkUp)
		}
	}
}

func (l *Line) disconnected() {
	l.wire.Store(nil)
	seat{l}.Reset()
	l.station.mu.Lock()
	defer l.station.mu.Unlock()
	l.setUp(false)
}
