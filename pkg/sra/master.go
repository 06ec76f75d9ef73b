// Package sra is the master of a line of SRA event recorders.
//
// It has not met a real recorder. Layout holds what is assumed.
package sra

import (
	"context"
	"fmt"
	"time"

	"github.com/rs/zerolog"

	"github.com/subgate/subgate/pkg/modbus"
	"github.com/subgate/subgate/pkg/point"
	"github.com/subgate/subgate/pkg/wire"
)

// Input is the bank of a recorder's inputs.
const Input point.Bank = "input"

// Settings describe a line of recorders.
type Settings struct {
	Timeout       time.Duration // from a request's last bit to the reply's first
	Tries         int           // requests in a row without a good reply that fail a recorder
	RetryInterval time.Duration // between tries at a failed recorder
	ScanPause     time.Duration
	// Clock sets the recorders that have no GPS, while its time is valid.
	Clock func() point.Time
	// Scanned, if set, is told how long each round of the recorders took.
	Scanned func(time.Duration)
	Log     zerolog.Logger
}

// Store takes what one recorder reports. A memo is the driver's note of what
// it has read; Device.Memo hands the last one back after a restart.
type Store interface {
	// Report takes readings, and a memo unless it is nil.
	Report(readings []point.Reading, memo []byte)
	// Commit takes events and a memo, all or nothing. The channel yields nil
	// once they are on disk, or the reason why they never will be.
	Commit(readings []point.Reading, memo []byte) <-chan error
	// Fault says why a Commit would fail now.
	Fault() error
}

// Device describes one recorder.
type Device struct {
	Name   string
	Unit   modbus.Unit
	Layout Layout
	NoGPS  bool
	Store  Store
	Memo   []byte
}

// Master polls the recorders of one line.
type Master struct {
	settings  Settings
	recorders []*recorder
}

// NewMaster returns the master of the devices.
func NewMaster(settings Settings, devices ...Device) *Master {
	m := &Master{settings: settings}
	for _, d := range devices {
		m.recorders = append(m.recorders, &recorder{
			Device: d, settings: &m.settings, queue: queue{memo: decodeMemo(d.Memo), rewind: true},
			log: settings.Log.With().Str("device", d.Name).Logger(),
		})
	}
	return m
}

// Run scans the line until it fails or ctx ends. Close the line's stream to
// end it at once. Run may be called again, with the line reopened.
func (m *Master) Run(ctx context.Context, line *wire.Line) error {
	bus := modbus.NewBus(line, m.settings.Timeout)
	for _, r := range m.recorders {
		r.line, r.bus, r.retryAt = line, bus, time.Time{}
	}
	for ctx.Err() == nil {
		began, polled, busy := time.Now(), false, false
		resume := began.Add(time.Second)
		for _, r := range m.recorders {
			if time.Now().Before(r.retryAt) {
				resume = wire.Earliest(resume, r.retryAt)
				continue
			}
			// One batch a visit, so that a flooding recorder starves no neighbour.
			took, err := r.visit()
			if err != nil && !modbus.IsFault(err) {
				return err
			}
			polled, busy = true, busy || took
		}
		if m.settings.Scanned != nil {
			m.settings.Scanned(time.Since(began))
		}
		if polled {
			resume = time.Now().Add(m.settings.ScanPause)
		}
		if wait := time.Until(resume); wait > 0 && !busy {
			select {
			case <-ctx.Done():
			case <-time.After(wait):
			}
		}
	}
	return ctx.Err()
}

// LineDown fails every recorder. Call it while Run is not running.
func (m *Master) LineDown(cause error) {
	for _, r := range m.recorders {
		r.fail(fmt.Errorf("its line is down: %w", cause))
	}
}
