package station

import (
	"errors"
	"fmt"
	"path/filepath"
	"runtime/debug"

	"github.com/subgate/subgate/internal/control"
	"github.com/subgate/subgate/internal/site"
	"github.com/subgate/subgate/internal/versions"
)

// MapFile is a point map's file, not yet checked.
type MapFile struct {
	Name  string
	Sheet string
	Data  []byte
}

// Loaded says what a load did, or would do.
type Loaded struct {
	Applied bool              `json:"applied"`
	Version *versions.Version `json:"version,omitempty"`
	Notes   site.Problems     `json:"notes,omitempty"`
	site.Difference
}

// mapNotice is for Status, which must not wait behind a load.
type mapNotice struct {
	version int
	problem string
}

func (s *Station) notice(problem string) { s.mapNotice.Store(&mapNotice{s.versions.Current, problem}) }

func (s *Station) configuredFile() (MapFile, error) {
	data, err := site.ReadMapData(s.config.PointMap)
	return MapFile{s.config.PointMap, s.config.PointMapSheet, data}, err
}

func (s *Station) check(f MapFile) (*site.Map, error) {
	return s.config.ReadMap(f.Name, f.Data, f.Sheet)
}

func (s *Station) keptMap(number int) (*site.Map, versions.Version, error) {
	v, ok := s.versions.Find(number)
	if !ok {
		return nil, v, errors.New("no earlier map is kept")
	}
	data, err := s.versions.Read(v)
	if err != nil {
		return nil, v, err
	}
	m, err := s.check(MapFile{s.versions.Path(v), v.Sheet, data})
	return m, v, err
}

func (s *Station) keep(who string, f MapFile, imported bool) (versions.Version, error) {
	return s.versions.Add(versions.Version{Time: s.clock.Now().UTC(), Name: filepath.Base(f.Name), Sheet: f.Sheet, By: who}, f.Data, imported)
}

// firstMap chooses the map to start with: the configured file if that has
// changed, or else the current version. If one is bad, the other serves. Keep
// records the choice.
func (s *Station) firstMap() (m *site.Map, keep func(), err error) {
	if s.versions, err = versions.Open(s.config.DataDir); err != nil {
		s.log.Error().Err(err).Msg("the list of earlier maps cannot be read")
	}
	file, fileErr := s.configuredFile()
	if fileErr == nil && versions.Mark(file.Data, file.Sheet) == s.versions.Imported {
		if m, _, err = s.keptMap(s.versions.Current); err == nil {
			return m, func() { s.notice("") }, nil
		}
		s.log.Error().Err(err).Msg("the current version of the map cannot be used; taking the configured file")
	}
	if fileErr == nil {
		m, fileErr = s.check(file)
	}
	if fileErr == nil {
		return m, func() {
			for _, note := range m.Notes {
				s.log.Warn().Msg(note.String())
			}
			if _, err := s.keep("start", file, true); err != nil {
				s.log.Error().Err(err).Msg("a copy of the map cannot be kept")
			}
			s.notice("")
		}, nil
	}
	if m, _, err = s.keptMap(s.versions.Current); err != nil {
		return nil, nil, fileErr
	}
	return m, func() { s.refused(fileErr) }, nil
}

func (s *Station) refused(err error) {
	problems, _ := errors.AsType[site.Problems](err)
	for _, p := range problems {
		s.log.Error().Msg(p.String())
	}
	problem := fmt.Sprintf("%s was refused, so version %d of the map runs; `gateway check` says why", s.config.PointMap, s.versions.Current)
	s.log.Error().Msg(problem)
	s.notice(problem)
}

// Load checks a map and, unless this is a dry run, applies it whole.
func (s *Station) Load(who string, f MapFile, dryRun bool) (Loaded, error) {
	s.loadMu.Lock()
	defer s.loadMu.Unlock()
	return s.load(who, f, dryRun, false)
}

func (s *Station) load(who string, f MapFile, dryRun, imported bool) (Loaded, error) {
	m, err := s.check(f)
	return s.apply(control.Entry{Who: who, Step: "load", Detail: filepath.Base(f.Name)}, m, err, dryRun, func() (versions.Version, error) {
		return s.keep(who, f, imported)
	})
}

// Rollback returns to the map before the current one.
func (s *Station) Rollback(who string, dryRun bool) (Loaded, error) {
	s.loadMu.Lock()
	defer s.loadMu.Unlock()
	current, _ := s.versions.Find(s.versions.Current)
	m, v, err := s.keptMap(current.Previous)
	return s.apply(control.Entry{Who: who, Step: "rollback", Detail: v.Name}, m, err, dryRun, func() (versions.Version, error) {
		return v, s.versions.Activate(v)
	})
}

// Reload takes the configured file, if it has changed since it was last taken.
func (s *Station) Reload() {
	s.loadMu.Lock()
	defer s.loadMu.Unlock()
	file, err := s.configuredFile()
	if err == nil && versions.Mark(file.Data, file.Sheet) == s.versions.Imported {
		s.notice("")
		s.log.Info().Str("file", file.Name).Msg("the map's file has not changed since it was last taken; a changed configuration needs a restart")
		return
	}
	if err == nil {
		_, err = s.load("SIGHUP", file, false, true)
	}
	if err != nil {
		s.refused(err)
	}
}

// apply makes a checked map current: first on disk, then in memory, which cannot fail.
func (s *Station) apply(entry control.Entry, m *site.Map, err error, dryRun bool, persist func() (versions.Version, error)) (Loaded, error) {
	defer debug.FreeOSMemory() // reading a map takes more than running it
	var result Loaded
	old := s.current.Load()
	if err == nil {
		result = Loaded{Notes: m.Notes, Difference: old.Compare(m, s.config.Masters)}
	}
	if dryRun {
		return result, err
	}
	var v versions.Version
	if err == nil {
		v, err = persist()
	}
	if err != nil {
		s.audit.Add(entry, err)
		return Loaded{}, err
	}
	s.withdrawChanged(old, m)
	s.engine.Load(rules(m), s.layout(m))
	s.follow(old, m)
	entry.Detail += fmt.Sprintf(", version %d", v.Number)
	s.audit.Add(entry, nil)
	s.notice("")
	result.Applied, result.Version = true, &v
	return result, nil
}

// Versions returns the maps that are kept.
func (s *Station) Versions() versions.Index {
	s.loadMu.Lock()
	defer s.loadMu.Unlock()
	return s.versions.Index
}
