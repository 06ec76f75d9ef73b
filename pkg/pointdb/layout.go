package pointdb

import (
	"cmp"
	"slices"

	"github.com/subgate/subgate/pkg/point"
)

// Point is a value that the station has. Its name is its identity across
// restarts and loads.
type Point struct {
	Name string
	Kind point.Kind
}

// View is what one master sees. A point appears in it at most once.
type View struct {
	Name     string
	Objects  []point.Object // in order of address; the database keeps the slice
	Capacity int            // of the queue; 0 means 100,000
}

// Layout is the points, and each master's view of them.
type Layout struct {
	Points []Point
	Views  []View
}

// Load changes the layout at once. Values and queued events follow their
// point. Events of a point that leaves a view are counted, and stay in the
// history. The views must be those that the database was opened with.
func (db *DB) Load(layout Layout) {
	points, index := layout.index()
	db.mu.Lock()
	defer db.mu.Unlock()
	for _, old := range db.points {
		if i, kept := index[old.Name]; kept && points[i].Point == old.Point {
			points[i] = old
		} else if old.known {
			db.staleValues = append(db.staleValues, old.Name)
		}
	}
	db.points, db.index = points, index
	for _, view := range layout.Views {
		db.port(view.Name).load(view)
	}
	db.nudge(true)
}

func (l Layout) index() ([]livePoint, map[string]int32) {
	points, index := make([]livePoint, len(l.Points)), make(map[string]int32, len(l.Points))
	for i, p := range l.Points {
		points[i], index[p.Name] = livePoint{Point: p, sample: point.Sample{Quality: point.Unknown}}, int32(i)
	}
	return points, index
}

// restore starts from what the file held. No device has vouched for any of it.
func (db *DB) restore(stored *image, layout Layout) {
	db.points, db.index = layout.index()
	for name, v := range stored.values {
		if i, ok := db.index[name]; ok && db.points[i].Kind == v.kind {
			p := &db.points[i]
			p.sample.Value, p.known, p.moved = v.value, true, !v.checkpointed
		}
	}
	for _, view := range layout.Views {
		p := &Port{db: db, name: view.Name}
		p.queue = *stored.queue(view.Name)
		p.complete = p.length == 0 && p.gone == nil
		delete(stored.queues, view.Name)
		db.ports = append(db.ports, p)
		p.load(view)
	}
	for name, q := range stored.queues {
		if q.length > 0 {
			db.options.Log.Warn().Str("master", name).Int("events", q.length).Msg("events stay queued for a master that is no longer configured")
		}
	}
}

func (p *Port) load(view View) {
	db, was, wasState := p.db, p.objects, p.state
	p.capacity = cmp.Or(view.Capacity, 100_000)
	changed := !slices.Equal(was, view.Objects)
	p.objectOf = slices.Repeat([]int32{none}, len(db.points))
	if changed {
		p.objects, p.state = view.Objects, make([]objectState, len(view.Objects))
		p.revision++
		p.latest = latest{}
	}
	for i := range p.objects {
		at, ok := db.index[p.objects[i].Point]
		if p.state[i].point = none; ok && !p.objects[i].Kind.Commanded() {
			p.objectOf[at], p.state[i].point = int32(i), at
			if changed {
				p.state[i].told = level{db.points[at].sample.Value, point.Unknown}
			}
		}
	}
	if changed {
		p.carryOver(was, wasState)
	}
	removed := p.void(func(name string, b *backlog) bool {
		o := p.objectNamed(name)
		return o == none || p.objects[o].Kind != b.kind || p.objects[o].Urgent
	})
	if removed > 0 {
		p.counts.Removed += uint64(removed)
		db.options.Log.Warn().Str("master", p.name).Int("events", removed).Msg("queued events of points that left the map stay in the history only")
	}
	for i := range p.window {
		p.window[i].object = p.objectNamed(p.window[i].name)
	}
	for i := range p.objects {
		p.reconsider(int32(i))
	}
	p.announce()
}

// carryOver keeps what the master was told of objects that have not changed.
func (p *Port) carryOver(was []point.Object, state []objectState) {
	now := slices.Repeat([]int32{none}, len(was))
	for i, old := range was {
		if o := p.objectNamed(old.Point); o != none && p.objects[o] == old {
			now[i], p.state[o].told = o, state[i].told
		}
	}
	for i := range p.flights {
		p.flights[i].object = now[p.flights[i].object]
	}
	p.flights = slices.DeleteFunc(p.flights, func(f flight) bool { return f.object == none })
}
