// Package control is the command desk. Every command from every master passes
// through it, and leaves a record.
package control

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/subgate/subgate/pkg/point"
)

// Target is a point that takes commands.
type Target struct {
	Device   string
	Channel  point.Channel
	Kind     point.Kind
	Min, Max float64 // of a set-point
	Line     string
	Allowed  bool // the line has allow_commands
}

// Field is what the desk needs of the rest of the gateway. No method may wait.
type Field interface {
	// Submit hands an order to a device's line.
	Submit(device string, order point.Order)
	// Obstacle says why a point of a device cannot be commanded now: local
	// control, a failed device, or either being out of service.
	Obstacle(device, point string) error
}

// Desk may be used from any goroutine.
type Desk struct {
	field   Field
	audit   *Audit
	timeout time.Duration

	mu      sync.Mutex
	targets map[string]Target
	ports   []*Port
	busy    map[string]string // points with an execute under way, and whose it is
}

// NewDesk returns a desk without targets. An order expires after timeout.
func NewDesk(field Field, audit *Audit, timeout time.Duration) *Desk {
	return &Desk{field: field, audit: audit, timeout: timeout, busy: map[string]string{}}
}

// Load sets the targets, and each master's authority: the commands in its view.
// A selection does not survive a change of its point.
func (d *Desk) Load(targets map[string]Target, views map[string][]point.Object) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, p := range d.ports {
		authority := map[string]point.Object{}
		for _, o := range views[p.name] {
			if o.Kind.Commanded() {
				authority[o.Point] = o
			}
		}
		if s := p.selection; s != nil && (targets[s.Point] != d.targets[s.Point] || authority[s.Point] != p.authority[s.Point]) {
			p.selection = nil
		}
		p.authority = authority
	}
	d.targets = targets
}

// permit makes the checks that a select and an execute share.
func (d *Desk) permit(p *Port, c point.Command) (Target, error) {
	target, exists := d.targets[c.Point]
	if _, authorised := p.authority[c.Point]; !exists || !authorised {
		return target, errors.New("this master may not command the point")
	}
	if err := target.takes(c); err != nil {
		return target, err
	}
	if master, busy := d.busy[c.Point]; busy {
		return target, fmt.Errorf("a command from %s is still under way", master)
	}
	for _, other := range d.ports {
		if s := other.selection; other != p && s != nil && s.Point == c.Point && !s.expired() {
			return target, fmt.Errorf("%s has selected the point", other.name)
		}
	}
	return target, d.field.Obstacle(target.Device, c.Point)
}

func (t Target) takes(c point.Command) error {
	kind := map[point.Action]point.Kind{
		point.On: point.Switch, point.Off: point.Switch, point.Raise: point.Regulator, point.Lower: point.Regulator, point.Set: point.SetPoint,
	}[c.Action]
	switch {
	case !t.Allowed:
		return fmt.Errorf("line %s does not have allow_commands", t.Line)
	case kind != t.Kind:
		return fmt.Errorf("the point cannot take %q", c.Action)
	case kind == point.SetPoint && (c.Value < t.Min || c.Value > t.Max):
		return fmt.Errorf("%v is out of range: %v to %v", c.Value, t.Min, t.Max)
	}
	return nil
}

// dispatch sends an allowed command on its way. It is called without the lock,
// since an order may be done at once.
func (d *Desk) dispatch(who string, c point.Command, target Target, done func(error)) {
	conclude := d.audit.begin(commandEntry(who, Execute, c))
	d.field.Submit(target.Device, point.Order{
		Channel: target.Channel, Action: c.Action, Value: c.Value, Expires: time.Now().Add(d.timeout),
		// The switch may go to local, or the map change, while the order waits for the line.
		Permit: func() error {
			d.mu.Lock()
			defer d.mu.Unlock()
			if c.Action != point.Restart && d.targets[c.Point] != target {
				return errors.New("the point has changed in the map")
			}
			return d.field.Obstacle(target.Device, c.Point)
		},
		Done: func(err error) {
			d.mu.Lock()
			delete(d.busy, c.Point)
			d.mu.Unlock()
			conclude(err)
			done(err)
		},
	})
}

// Restart restarts a device at an engineer's request, and waits for its answer.
func (d *Desk) Restart(who string, device Target) error {
	c := point.Command{Point: device.Device, Action: point.Restart}
	err := d.field.Obstacle(device.Device, c.Point)
	if !device.Allowed {
		err = fmt.Errorf("line %s does not have allow_commands", device.Line)
	}
	if err != nil {
		d.audit.Add(commandEntry(who, Execute, c), err)
		return err
	}
	outcome := make(chan error, 1)
	d.dispatch(who, c, device, func(err error) { outcome <- err })
	return <-outcome
}
