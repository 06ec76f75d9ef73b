package station

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/subgate/subgate/internal/control"
	"github.com/subgate/subgate/internal/durable"
	"github.com/subgate/subgate/internal/text"
)

// overrides are an engineer's settings that outlive a restart. They have a file
// of their own, so that damage to the database cannot lift a block.
type overrides struct {
	Local        bool     `json:"local"`
	OutOfService []string `json:"out_of_service"`
}

// MaxForce is the longest that a value can be forced for.
const MaxForce = 24 * time.Hour

func (s *Station) overridesPath() string { return filepath.Join(s.config.DataDir, "overrides.json") }

func (s *Station) restoreOverrides() {
	var o overrides
	data, err := os.ReadFile(s.overridesPath())
	if err == nil {
		err = json.Unmarshal(data, &o)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.log.Error().Err(err).Str("file", s.overridesPath()).Msg("the overrides cannot be read, so commands are blocked until `gateway local off`")
		o.Local = true
	}
	s.overrides.Store(&o)
	s.engine.SetOutOfService(o.OutOfService)
}

// override saves and applies a change. One that makes the station safer takes
// effect even if it cannot be saved.
func (s *Station) override(entry control.Entry, safer bool, change func(*overrides)) error {
	s.overrideMu.Lock()
	defer s.overrideMu.Unlock()
	o := *s.overrides.Load()
	o.OutOfService = slices.Clone(o.OutOfService)
	change(&o)
	if safer {
		s.overrides.Store(&o) // before the disk, which may be slow
	}
	data, err := json.Marshal(o)
	if err == nil {
		err = durable.WriteFile(s.overridesPath(), append(data, '\n'))
	}
	if err != nil && !safer {
		s.audit.Add(entry, err)
		return fmt.Errorf("nothing has changed: %w", err)
	}
	s.overrides.Store(&o)
	s.engine.SetOutOfService(o.OutOfService)
	s.reportHealth()
	s.audit.Add(entry, nil)
	if err != nil {
		return fmt.Errorf("it is in force, but a restart would undo it: %w", err)
	}
	return nil
}

func onOff(on bool) string { return map[bool]string{true: "on", false: "off"}[on] }

// SetLocal blocks every command, or lifts that block.
func (s *Station) SetLocal(who string, local bool) error {
	return s.override(control.Entry{Who: who, Step: "local", Detail: onOff(local)}, local, func(o *overrides) { o.Local = local })
}

// SetOutOfService takes a device or a point out of service, or puts it back.
func (s *Station) SetOutOfService(who, name string, out bool) error {
	names := append(s.deviceNames(), s.pointNames()...)
	if !out {
		names = s.overrides.Load().OutOfService // it may have left the map since
	}
	name, err := pick(name, names, map[bool]string{true: "no device or point", false: "not out of service"}[out])
	if err != nil {
		return err
	}
	entry := control.Entry{Who: who, Step: "service", Point: name, Detail: map[bool]string{true: "out", false: "in"}[out]}
	return s.override(entry, out, func(o *overrides) {
		o.OutOfService = slices.DeleteFunc(o.OutOfService, func(other string) bool { return other == name })
		if out {
			o.OutOfService = append(o.OutOfService, name)
		}
	})
}

// Force substitutes a point's value, in the units of its scale, for a while.
func (s *Station) Force(who, name string, value float64, duration time.Duration) error {
	name, err := pick(name, s.pointNames(), "no point")
	if err != nil {
		return err
	} else if duration <= 0 || duration > MaxForce {
		return fmt.Errorf("a value can be forced for at most %v, not %v", MaxForce, duration)
	}
	raw := value
	if p := s.point(name); p != nil {
		raw = (value - p.Offset) / p.Scale
	}
	err = s.engine.Force(name, raw, duration, func() {
		s.audit.Add(control.Entry{Who: "gateway", Step: "release", Point: name, Detail: "expired"}, nil)
	})
	s.audit.Add(control.Entry{Who: who, Step: "force", Point: name, Detail: fmt.Sprintf("%v for %v", value, duration)}, err)
	return err
}

// Release ends a forced value.
func (s *Station) Release(who, name string) error {
	name, err := pick(name, s.pointNames(), "no point")
	if err == nil {
		err = s.engine.Release(name)
		s.audit.Add(control.Entry{Who: who, Step: "release", Point: name}, err)
	}
	return err
}

// RestartRTU restarts an RTU through the command desk.
func (s *Station) RestartRTU(who, name string) error {
	name, err := pick(name, slices.DeleteFunc(s.deviceNames(), func(name string) bool { return s.rtus[name] == nil }), "no RTU")
	if err != nil {
		return err
	}
	return s.desk.Restart(who, s.deviceTarget(name))
}

func (s *Station) deviceNames() (names []string) {
	for _, l := range s.config.FieldLines {
		for _, d := range l.Devices {
			names = append(names, d.Name)
		}
	}
	return names
}

func (s *Station) pointNames() (names []string) {
	for _, p := range s.current.Load().Points {
		names = append(names, p.Name)
	}
	return names
}

// pick returns a name as the site spells it.
func pick(name string, names []string, otherwise string) (string, error) {
	if slices.Contains(names, name) {
		return name, nil
	}
	if at := slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) }); at >= 0 {
		return names[at], nil
	}
	return "", fmt.Errorf("%q is %s; %s", name, otherwise, text.Remedy(name, names))
}
