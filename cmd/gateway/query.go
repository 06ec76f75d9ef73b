package main

import (
	"errors"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/subgate/subgate/internal/admin"
	"github.com/subgate/subgate/internal/control"
	"github.com/subgate/subgate/internal/station"
)

// records are a gateway's history and audit trail, whether it runs or not.
type records interface {
	Events(station.Query, func(station.Event)) error
	Audit(station.Query, func(control.Entry)) error
}

// filter is the flags that events and audit share.
type filter struct {
	since, until, zoneName string
	points                 []string
	last                   int
	zone                   *time.Location
}

func (f *filter) addFlags(c *cobra.Command) {
	c.Flags().StringVar(&f.since, "since", "", "from this `time`, such as \"2026-03-05 14:07\", or 2h for two hours ago")
	c.Flags().StringVar(&f.until, "until", "", "up to the end of this `time`")
	c.Flags().StringArrayVar(&f.points, "point", nil, "only points that match this `pattern`; may be repeated")
	c.Flags().IntVar(&f.last, "last", 0, "only the last `N`")
	c.Flags().StringVar(&f.zoneName, "zone", "UTC", "read and show times in this `zone`, such as America/Sao_Paulo or Local")
}

// moment reads a time, and how long the unit is that it was given to.
func (f *filter) moment(flag, value string, now time.Time) (at time.Time, unit time.Duration, err error) {
	if ago, err := time.ParseDuration(value); value == "" {
		return at, 0, nil
	} else if err == nil {
		return now.Add(-ago.Abs()), 0, nil
	}
	value = strings.Replace(value, "T", " ", 1)
	for layout, unit := range map[string]time.Duration{time.DateOnly: 24 * time.Hour, "2006-01-02 15:04": time.Minute, time.DateTime: time.Second} {
		for _, zone := range []string{"", "Z07:00"} {
			if at, err := time.ParseInLocation(layout+zone, value, f.zone); err == nil && strings.ContainsAny(value, ".,") {
				return at, 0, nil
			} else if err == nil {
				return at, unit - 1, nil
			}
		}
	}
	return at, 0, usageError("--%s %q is no time; write it like 2026-03-05, \"2026-03-05 14:07:09.123\" or 2h", flag, value)
}

// fetch asks the running gateway, or reads the files of a stopped one.
func fetch[T any](c *cobra.Command, f *filter, read func(records, station.Query, func(T)) error) (items []T, err error) {
	if f.zone, err = time.LoadLocation(f.zoneName); err != nil {
		return nil, usageError("--zone: %v", err)
	}
	config, err := readConfig(c)
	if err != nil {
		return nil, err
	}
	gateway, now := admin.NewClient(c.Context(), config.Socket), time.Now()
	source := records(gateway)
	if status, err := gateway.Status(); errors.Is(err, admin.ErrNotRunning) {
		source = station.Stopped{Config: config}
	} else if err == nil {
		now = status.Clock.Time // "2h ago" is by the clock that made the tags
	}
	since, _, sinceErr := f.moment("since", f.since, now)
	until, unit, untilErr := f.moment("until", f.until, now)
	if err := errors.Join(sinceErr, untilErr); err != nil {
		return nil, err
	}
	defer slowly(c, "reading")()
	items = []T{}
	err = read(source, station.Query{Since: since, Until: until.Add(unit), Points: f.points}, func(item T) { items = append(items, item) })
	return items, err
}

func tail[T any](items []T, n int) []T {
	if n > 0 && n < len(items) {
		return items[len(items)-n:]
	}
	return items
}
