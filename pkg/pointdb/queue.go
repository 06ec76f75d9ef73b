package pointdb

import (
	"slices"

	"github.com/subgate/subgate/pkg/point"
	"github.com/subgate/subgate/pkg/pointdb/internal/store"
)

// windowSize is how much of a queue is in memory, however long it is.
const windowSize = 512

// queue is a port's events. The oldest are in the window; the rest are on
// disk, and the very newest in unsaved.
type queue struct {
	capacity int
	length   int
	backlogs map[string]*backlog // by point, for those with events queued
	window   []entry
	loaded   sequence // the newest event that has entered the window
	complete bool     // nothing waits beyond the window

	unsaved []event
	gone    []sequence // left the queue, and still to be deleted
	// voided names, for a point, the newest of its events that was thrown out.
	voided     map[string]sequence
	needsSweep bool

	counts       PortStats
	changed      bool // counts differ from those on disk
	overflowNews bool
}

type entry struct {
	event
	object  int32
	receipt Receipt // 0 until it is sent
}

type backlog struct {
	count  int
	before level // what the oldest queued event changes
	kind   point.Kind
}

func (p *Port) table() store.Table { return store.Table(queuePrefix + p.name) }

func (p *Port) push(e event, object int32) {
	if p.db.fault != nil && len(p.unsaved) >= unwrittenLimit {
		p.overflow()
		return
	}
	if b := p.backlogs[e.name]; b != nil {
		b.count++
	} else {
		p.backlogs[e.name] = &backlog{count: 1, before: e.before, kind: e.kind}
	}
	p.length++
	p.unsaved = append(p.unsaved, e)
	if p.complete = p.complete && len(p.window) < windowSize; p.complete {
		p.window, p.loaded = append(p.window, entry{event: e, object: object}), e.seq
	}
	if p.db.fault != nil {
		p.announce()
	}
}

func (p *Port) overflow() {
	p.overflowNews = p.overflowNews || !p.counts.Overflowed
	p.counts.Overflowed, p.changed = true, true
	p.counts.Dropped++
}

// remove takes the entries that match out of the queue.
func (p *Port) remove(match func(*entry) bool) {
	kept := p.window[:0]
	for i := range p.window {
		e := &p.window[i]
		if !match(e) {
			kept = append(kept, *e)
			continue
		}
		if b := p.backlogs[e.name]; b != nil {
			b.before = levelOf(e.sample)
		}
		p.gone = append(p.gone, e.seq)
		p.uncount(e.name)
	}
	p.window = kept
}

func (p *Port) uncount(name string) {
	b := p.backlogs[name]
	if b == nil {
		return
	}
	p.length--
	if b.count--; b.count == 0 {
		delete(p.backlogs, name)
		p.reconsider(p.objectNamed(name))
	}
}

// retract takes back events that never reached the disk.
func (p *Port) retract(match func(event) bool) {
	p.window = slices.DeleteFunc(p.window, func(e entry) bool { return match(e.event) })
	p.unsaved = slices.DeleteFunc(p.unsaved, func(e event) bool {
		if match(e) && e.seq > p.voided[e.name] && !slices.Contains(p.gone, e.seq) {
			p.uncount(e.name)
		}
		return match(e)
	})
}

// void throws out every queued event of the points that match, and says how many.
func (p *Port) void(match func(name string, b *backlog) bool) (count int) {
	for name, b := range p.backlogs {
		if match(name, b) {
			count += b.count
			p.voided[name] = p.db.last
			delete(p.backlogs, name)
			p.reconsider(p.objectNamed(name))
		}
	}
	if count > 0 {
		p.length -= count
		p.remove(func(e *entry) bool { return e.seq <= p.voided[e.name] })
		p.changed, p.needsSweep = true, true
		p.db.nudge(true)
	}
	return count
}
