package station

import (
	"cmp"
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"time"

	"github.com/subgate/subgate/internal/control"
	"github.com/subgate/subgate/internal/site"
	"github.com/subgate/subgate/internal/text"
	"github.com/subgate/subgate/pkg/pointdb"
)

// Event is one entry of the history.
type Event struct {
	Number      uint64 `json:"number"` // in the order of arrival
	Point       string `json:"point"`
	Description string `json:"description,omitempty"`
	Held        bool   `json:"held,omitempty"` // kept from the masters by a filter or an override
	Shown
}

// Query chooses events or audit records. Its zero value chooses all.
type Query struct {
	Since  time.Time `json:"since"`
	Until  time.Time `json:"until"`
	Points []string  `json:"points"` // patterns
}

func (q Query) test() func(name string, at time.Time) bool {
	matches := Matcher(q.Points)
	return func(name string, at time.Time) bool {
		return !at.Before(q.Since) && (q.Until.IsZero() || !at.After(q.Until)) && matches(name)
	}
}

// events makes a visitor for the database's history. The map may be nil.
func (q Query) events(m *site.Map, visit func(Event)) func(pointdb.Event) {
	chosen, descriptions := q.test(), map[string]string{}
	for i := 0; m != nil && i < len(m.Points); i++ {
		descriptions[m.Points[i].Name] = m.Points[i].Description
	}
	return func(e pointdb.Event) {
		if chosen(e.Point, e.Sample.Time.UTC()) {
			visit(Event{e.Number, e.Point, descriptions[e.Point], e.Held, show(e.Kind, e.Sample)})
		}
	}
}

func (q Query) entries(visit func(control.Entry)) func(pointdb.AuditRecord) {
	chosen := q.test()
	return func(r pointdb.AuditRecord) {
		if e := control.Decode(r); chosen(e.Point, e.Time) {
			visit(e)
		}
	}
}

// Events shows the history in the order of arrival.
func (s *Station) Events(q Query, visit func(Event)) error {
	return s.db.History(q.events(s.current.Load(), visit))
}

// Audit shows the audit trail, oldest first.
func (s *Station) Audit(q Query, visit func(control.Entry)) error {
	trail, err := s.db.AuditTrail()
	show := q.entries(visit)
	for _, record := range trail {
		show(record)
	}
	return err
}

// Stopped reads the records of a gateway that is not running.
type Stopped struct{ Config *site.Config }

// Events is Station.Events.
func (s Stopped) Events(q Query, visit func(Event)) error {
	m, _ := s.Config.ReadMapFile(s.Config.PointMap, s.Config.PointMapSheet) // only for descriptions
	return pointdb.Inspect(s.Config.DataDir, q.events(m, visit), func(pointdb.AuditRecord) {})
}

// Audit is Station.Audit.
func (s Stopped) Audit(q Query, visit func(control.Entry)) error {
	return pointdb.Inspect(s.Config.DataDir, func(pointdb.Event) {}, q.entries(visit))
}

// SortEvents orders by time tag, and within a millisecond by arrival.
func SortEvents(events []Event) {
	millis := func(e Event) int64 {
		if e.Time == nil {
			return 0
		}
		return e.Time.UnixMilli()
	}
	slices.SortFunc(events, func(a, b Event) int {
		return cmp.Or(cmp.Compare(millis(a), millis(b)), cmp.Compare(a.Number, b.Number))
	})
}

// WriteEventsCSV exports events for a spreadsheet. The mark tells Excel that it
// is UTF-8. The time has its zone, which keeps Excel from making a date of it
// and hiding the milliseconds.
func WriteEventsCSV(w io.Writer, events []Event, separator rune, zone *time.Location) error {
	if _, err := io.WriteString(w, "\uFEFF"); err != nil {
		return err
	}
	out := csv.NewWriter(w)
	out.Comma, out.UseCRLF = separator, true
	yesNo := map[bool]string{true: "yes", false: "no"}
	_ = out.Write([]string{"time", "time_valid", "point", "description", "value", "state", "quality", "held"}) // Error reports it
	for _, e := range events {
		var at string
		if e.Time != nil {
			at = e.Time.In(zone).Format("2006-01-02 15:04:05.000 MST")
		}
		_ = out.Write([]string{
			at, yesNo[e.TimeValid], text.Cell(e.Point), text.Cell(e.Description),
			strconv.FormatFloat(e.Value, 'f', -1, 64), e.State, e.Quality, yesNo[e.Held],
		})
	}
	out.Flush()
	return out.Error()
}
