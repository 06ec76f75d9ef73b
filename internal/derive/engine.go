// Package derive turns devices' readings into changes of points. It inverts,
// combines and filters, applies an engineer's overrides, and decides what is an
// event.
package derive

import (
	"slices"
	"sync"
	"time"

	"github.com/subgate/subgate/pkg/point"
	"github.com/subgate/subgate/pkg/pointdb"
)

// Combination is how a point follows from others.
type Combination uint8

// The combinations.
const (
	Direct   Combination = iota // from a channel
	Contacts                    // a double point from its on contact and its off contact
	Any                         // on while any input is
	Count                       // how often the input has gone on
)

// Rule defines one point.
type Rule struct {
	pointdb.Point
	Device      string
	Channel     point.Channel
	Combination Combination
	Inputs      []string // direct single points
	Invert      bool
	Transit     time.Duration // how long a double point may be between its states unreported
	Chatter     int           // the most changes within ChatterTime; 0 is no limit
	ChatterTime time.Duration
}

func (r *Rule) equal(o *Rule) bool {
	return r.Point == o.Point && r.Device == o.Device && r.Channel == o.Channel && r.Combination == o.Combination &&
		slices.Equal(r.Inputs, o.Inputs) && r.Invert == o.Invert && r.Transit == o.Transit &&
		r.Chatter == o.Chatter && r.ChatterTime == o.ChatterTime
}

// Engine may be used from any goroutine.
type Engine struct {
	db  *pointdb.DB
	now func() point.Time

	mu           sync.Mutex
	devices      map[string]*device
	nodes        map[string]*node
	outOfService map[string]bool // points' and devices' names
	changes      []pointdb.Change
	counted      []*node // counters that these changes have advanced
}

type device struct {
	channels map[point.Channel]*channel
}

// channel is kept even while no point uses it, for a map that will.
type channel struct {
	sample point.Sample
	known  bool
	nodes  []*node
}

// New returns an engine for a database that already has the rules' points.
func New(db *pointdb.DB, now func() point.Time, rules []Rule) *Engine {
	e := &Engine{db: db, now: now, devices: map[string]*device{}, outOfService: map[string]bool{}}
	for _, n := range e.build(rules) {
		n.last, n.known = db.Value(n.Name)
		n.count = n.last.Value
	}
	return e
}

// Load changes the rules and the database's layout, with no reading between the two.
func (e *Engine) Load(rules []Rule, layout pointdb.Layout) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.db.Load(layout)
	fresh := e.build(rules)
	for _, n := range fresh {
		n.previewed = true // whatever the database has is from another source
		if n.Combination == Direct {
			e.resolve(n, moment{})
		}
	}
	for _, n := range e.nodes {
		if n.Combination != Direct {
			e.resolve(n, moment{})
		}
	}
	e.record(pointdb.Note{})
}

// build keeps the nodes whose rule is unchanged, and returns the others.
func (e *Engine) build(rules []Rule) (fresh []*node) {
	old := e.nodes
	e.nodes = make(map[string]*node, len(rules))
	for _, d := range e.devices {
		for _, c := range d.channels {
			c.nodes = nil
		}
	}
	for i := range rules {
		r := &rules[i]
		n := old[r.Name]
		if n != nil && n.equal(r) {
			n.Rule, n.inputs, n.outputs = r, nil, nil
			delete(old, r.Name)
		} else {
			n = &node{Rule: r, value: point.Sample{Quality: point.Unknown}, last: point.Sample{Quality: point.Unknown}}
			fresh = append(fresh, n)
		}
		if e.nodes[r.Name] = n; r.Combination == Direct {
			n.source = e.channel(r.Device, r.Channel)
			n.source.nodes = append(n.source.nodes, n)
		}
	}
	for _, n := range old {
		n.stopTimers()
	}
	for i := range rules {
		n := e.nodes[rules[i].Name]
		for _, name := range n.Inputs {
			input := e.nodes[name]
			n.inputs, input.outputs = append(n.inputs, input), append(input.outputs, n)
		}
	}
	return fresh
}

func (e *Engine) channel(name string, at point.Channel) *channel {
	d := e.devices[name]
	if d == nil {
		d = &device{channels: map[point.Channel]*channel{}}
		e.devices[name] = d
	}
	c := d.channels[at]
	if c == nil {
		c = &channel{sample: point.Sample{Quality: point.Unknown}}
		d.channels[at] = c
	}
	return c
}

// Flag reads a device's yes-or-no channel.
func (e *Engine) Flag(device string, at point.Channel) bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	s := e.channel(device, at).sample
	return s.Value == 1 && s.Quality == 0
}

// Report takes a device's readings, and perhaps a note to keep with them.
func (e *Engine) Report(device string, readings []point.Reading, note pointdb.Note) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.read(device, readings)
	e.record(note)
}

func (e *Engine) record(note pointdb.Note) {
	e.db.Record(e.changes, note)
	e.changes, e.counted = e.changes[:0], nil
}

// Commit is Report with the promise of pointdb.DB.Commit.
func (e *Engine) Commit(device string, readings []point.Reading, note pointdb.Note) <-chan error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.read(device, readings)
	done, counted := e.db.Commit(e.changes, note), e.counted
	if e.changes, e.counted = e.changes[:0], nil; counted == nil {
		return done
	}
	// Events that were not stored come again, and must not count twice.
	relayed := make(chan error, 1)
	go func() {
		err := <-done
		if err != nil {
			e.mu.Lock()
			for _, n := range counted {
				n.count--
			}
			e.mu.Unlock()
		}
		relayed <- err
	}()
	return relayed
}
