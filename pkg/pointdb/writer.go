package pointdb

import (
	"errors"
	"slices"
	"time"
)

const (
	// lazyDelay is how long confirmations gather before they are written. With
	// stallLimit it stays within the five seconds that a crash may repeat.
	lazyDelay  = 2500 * time.Millisecond
	stallLimit = 2 * time.Second
	retryDelay = time.Second
)

var (
	errStalled = errors.New("the disk does not respond")
	errClosed  = errors.New("the database is closed")
)

// writer is the state of the goroutine that owns the disk.
type writer struct {
	lazyAt, retryAt, checkpointAt time.Time
	trimmedHistory, trimmedAudit  uint64
	padded                        bool // the probe's padding is in the file
}

func (db *DB) write() {
	w := writer{checkpointAt: time.Now().Add(db.options.Checkpoint)}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-db.wake:
		case <-timer.C:
		case <-db.closing:
			db.closeErr = errors.Join(db.finish(&w), db.disk.close())
			close(db.closed)
			return
		}
		db.tendPorts()
		due := db.due(&w)
		if !time.Now().Before(due) {
			_ = db.commit(&w) // Fault reports it
			db.tendPorts()
			due = db.due(&w)
		}
		timer.Reset(time.Until(due))
	}
}

// finish writes everything, which takes several commits after a large discard.
func (db *DB) finish(w *writer) (err error) {
	w.checkpointAt = time.Time{}
	for more := true; more; {
		err = db.commit(w)
		db.mu.Lock()
		more = err == nil && slices.ContainsFunc(db.ports, func(p *Port) bool { return len(p.gone) > 0 || p.needsSweep })
		if !more {
			db.fault = errClosed
			db.breakPromises(errClosed)
		}
		db.mu.Unlock()
	}
	return err
}

// due says when the next commit should be.
func (db *DB) due(w *writer) time.Time {
	db.mu.Lock()
	defer db.mu.Unlock()
	now := time.Now()
	lazy := len(db.noteKeys) > 0 || w.padded
	for _, p := range db.ports {
		lazy = lazy || p.changed || len(p.gone) > 0
	}
	switch {
	case db.fault != nil:
		return w.retryAt
	case db.urgent || db.disk.damaged.Load():
		return now
	case !lazy:
		return w.checkpointAt
	case w.lazyAt.IsZero():
		w.lazyAt = now.Add(lazyDelay)
	}
	return w.lazyAt
}

func (db *DB) commit(w *writer) error {
	db.mu.Lock()
	b := db.gather(w)
	db.mu.Unlock()

	var err error
	rescues := len(db.disk.setAside())
	wrote := !b.empty() || db.disk.damaged.Load()
	if wrote {
		stalled := make(chan struct{})
		watchdog := time.AfterFunc(stallLimit, func() {
			db.setFault(errStalled)
			close(stalled)
		})
		err = db.options.around(func() error { return db.disk.update(b.write) })
		if !watchdog.Stop() {
			<-stalled
		}
	}

	db.mu.Lock()
	if w.lazyAt = (time.Time{}); err == nil {
		db.settle(w, b, wrote)
	} else {
		w.retryAt = time.Now().Add(retryDelay)
		db.undo(b, err)
	}
	if len(db.disk.setAside()) > rescues {
		db.saveAgain(w)
	}
	changed := db.swapFault(err) // under the same lock, so that no Commit slips between
	db.mu.Unlock()
	db.reportFault(changed, err)
	if err == nil {
		for _, share := range b.ports {
			if share.sweep {
				share.port.sweep()
			}
		}
	}
	return err
}

// saveAgain makes good from memory what a rescue may have lost.
func (db *DB) saveAgain(w *writer) {
	for key := range db.notes {
		db.touch(key)
	}
	for i := range db.points {
		db.points[i].moved = db.points[i].known
	}
	for _, p := range db.ports {
		p.changed, p.needsSweep = true, true
	}
	db.urgent, w.checkpointAt = true, time.Time{}
}

// setFault starts or ends a failure of the disk.
func (db *DB) setFault(err error) {
	db.mu.Lock()
	changed := db.swapFault(err)
	db.mu.Unlock()
	db.reportFault(changed, err)
}

func (db *DB) swapFault(err error) (changed bool) {
	changed, db.fault = (err == nil) != (db.fault == nil), err
	if db.undecided = nil; err != nil {
		db.withholdUndecided()
	}
	for _, p := range db.ports {
		p.announce() // more may be sent now
	}
	return changed
}

func (db *DB) reportFault(changed bool, err error) {
	if !changed {
		return
	}
	if err != nil {
		db.options.Log.Error().Err(err).Msg("the database cannot be written; recorders keep their events until it can")
	} else {
		db.options.Log.Info().Msg("the database can be written again")
	}
	db.changed()
}

func (db *DB) changed() {
	if db.options.Changed != nil {
		db.options.Changed()
	}
}

// maySend reports whether a master may have an event. While the disk works,
// that is one on it: what a master has seen, a restart must know.
func (db *DB) maySend(e *event) bool {
	if e.seq <= db.released || db.fault == nil {
		return e.seq <= db.released
	}
	first, withheld := db.undecided[e.name]
	return !withheld || e.seq < first
}
