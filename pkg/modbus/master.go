package modbus

import (
	"context"
	"fmt"
	"sync"
	"time"
)

// Device is the driver of one device on a bus. Only the master's goroutine calls it.
type Device interface {
	// Due is when it next wants a visit.
	Due() time.Time
	// Visit makes a few requests, and says whether it found events. Its error is the line's.
	Visit(*Bus) (events bool, err error)
	// Fail says that its line is down.
	Fail(cause error)
}

// floodShare is how long events may keep the other devices waiting.
const floodShare = time.Second

// Master shares one bus among its devices: commands first, then the recorders,
// then one request for whichever other device has waited longest.
type Master struct {
	recorders, others []Device
	scanned           func(time.Duration)
	wake              chan struct{}
	// brokeAt is when the line last failed. Behind a serial server, a late reply comes on the next connection.
	brokeAt time.Time

	mu   sync.Mutex
	up   bool
	jobs []func(*Bus) error
}

// NewMaster returns a master without devices. Scanned, if set, is told how long each round took.
func NewMaster(scanned func(time.Duration)) *Master {
	return &Master{scanned: scanned, wake: make(chan struct{}, 1)}
}

// AddRecorder adds a device that is visited in every round. Call it before Run.
func (m *Master) AddRecorder(d Device) { m.recorders = append(m.recorders, d) }

// Add adds a device that gives way to the recorders' events. Call it before Run.
func (m *Master) Add(d Device) { m.others = append(m.others, d) }

// Submit has a job done ahead of the scan, and does not wait. While the line is
// down, the job gets no bus. Its error is the line's.
func (m *Master) Submit(job func(*Bus) error) {
	m.mu.Lock()
	up := m.up
	if up {
		m.jobs = append(m.jobs, job)
	}
	m.mu.Unlock()
	if !up {
		_ = job(nil) // there is no line to fail
		return
	}
	select {
	case m.wake <- struct{}{}:
	default:
	}
}

// obey does the waiting jobs. With no bus, it also refuses later ones.
func (m *Master) obey(bus *Bus) (err error) {
	m.mu.Lock()
	jobs := m.jobs
	m.jobs, m.up = nil, bus != nil
	m.mu.Unlock()
	for _, job := range jobs {
		if failure := job(bus); failure != nil {
			bus, err = nil, failure
		}
	}
	return err
}

// Run scans the bus until its line fails or ctx ends. Close the line's stream to
// end it at once. Run may be called again, with the line reopened.
func (m *Master) Run(ctx context.Context, bus *Bus) error {
	bus.troubled = m.brokeAt
	defer func() {
		m.brokeAt = time.Now()
		_ = m.obey(nil)
	}()
	for otherAt := time.Now(); ctx.Err() == nil; m.rest(ctx) {
		began, visited, flood := time.Now(), false, false
		visit := func(d Device) error {
			if err := m.obey(bus); err != nil || d == nil || time.Now().Before(d.Due()) {
				return err
			}
			events, err := d.Visit(bus)
			visited, flood = true, flood || events
			return err
		}
		for _, d := range m.recorders {
			if err := visit(d); err != nil {
				return err
			}
		}
		if !flood || time.Since(otherAt) >= floodShare {
			if err := visit(first(m.others)); err != nil {
				return err
			}
			otherAt = time.Now()
		}
		if visited && m.scanned != nil {
			m.scanned(time.Since(began))
		}
	}
	return ctx.Err()
}

func first(devices []Device) (first Device) {
	for _, d := range devices {
		if first == nil || d.Due().Before(first.Due()) {
			first = d
		}
	}
	return first
}

func (m *Master) rest(ctx context.Context) {
	wait := time.Second // so that new points are noticed
	for _, d := range [...]Device{first(m.recorders), first(m.others)} {
		if d != nil {
			wait = min(wait, time.Until(d.Due()))
		}
	}
	if wait > 0 {
		select {
		case <-ctx.Done():
		case <-m.wake:
		case <-time.After(wait):
		}
	}
}

// LineDown fails every device. Call it while Run is not running.
func (m *Master) LineDown(cause error) {
	for _, devices := range [][]Device{m.recorders, m.others} {
		for _, d := range devices {
			d.Fail(fmt.Errorf("its line is down: %w", cause))
		}
	}
}
