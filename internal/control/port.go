package control

import (
	"errors"
	"fmt"
	"time"

	"github.com/subgate/subgate/pkg/point"
)

// Port is one master's place at the desk. It has at most one selection.
type Port struct {
	desk          *Desk
	name          string
	selectTimeout time.Duration
	authority     map[string]point.Object
	selection     *selection
}

type selection struct {
	point.Command
	expires time.Time
}

func (s *selection) expired() bool { return !time.Now().Before(s.expires) }

// Port adds a master. It has no authority until the next Load.
func (d *Desk) Port(name string, selectTimeout time.Duration) *Port {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := &Port{desk: d, name: name, selectTimeout: selectTimeout}
	d.ports = append(d.ports, p)
	return p
}

// Select reserves a point, and moves nothing. It ends the port's previous selection.
func (p *Port) Select(c point.Command) error {
	d := p.desk
	d.mu.Lock()
	defer d.mu.Unlock()
	_, err := d.permit(p, c)
	if !c.Test {
		if p.selection = nil; err == nil {
			p.selection = &selection{c, time.Now().Add(p.selectTimeout)}
		}
	}
	d.audit.Add(commandEntry(p.name, Select, c), err)
	return err
}

// Execute sends a command to its device, or refuses it. Either ends the selection.
func (p *Port) Execute(c point.Command, done func(error)) {
	target, err := p.admit(c)
	if err != nil {
		p.desk.audit.Add(commandEntry(p.name, Execute, c), err)
		done(err)
		return
	}
	p.desk.dispatch(p.name, c, target, done)
}

func (p *Port) admit(c point.Command) (Target, error) {
	if c.Test {
		return Target{}, errors.New("a test command operates nothing")
	}
	d := p.desk
	d.mu.Lock()
	defer d.mu.Unlock()
	s := p.selection
	p.selection = nil
	target, err := d.permit(p, c)
	switch selected := s != nil && s.Point == c.Point; {
	case err != nil:
	case !selected && p.authority[c.Point].Select:
		err = errors.New("the point is not selected")
	case selected && s.expired() && p.authority[c.Point].Select:
		err = fmt.Errorf("the selection is older than %v", p.selectTimeout)
	case selected && !s.expired() && s.Command != c:
		err = fmt.Errorf("the execute is unlike its selection, which was %s with qualifier %d", describe(s.Command), s.Qualifier)
	default:
		d.busy[c.Point] = p.name
	}
	return target, err
}

// Cancel ends the selection at the master's request. It fails if the command
// is already on its way, since that cannot be called back.
func (p *Port) Cancel(c point.Command) (err error) {
	d := p.desk
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.busy[c.Point] == p.name {
		err = errors.New("the command is already under way")
	}
	if !c.Test {
		p.selection = nil
	}
	d.audit.Add(commandEntry(p.name, Cancel, c), err)
	return err
}

// Refuse records a command that the port's station refused itself. Like any
// other, it ends the selection.
func (p *Port) Refuse(c point.Command, executes bool, reason error) {
	step := Select
	if executes {
		step = Execute
	}
	if !c.Test {
		p.Release()
	}
	p.desk.audit.Add(commandEntry(p.name, step, c), reason)
}

// Release ends the selection, after a link reset.
func (p *Port) Release() {
	p.desk.mu.Lock()
	defer p.desk.mu.Unlock()
	p.selection = nil
}
