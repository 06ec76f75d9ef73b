// Package point holds the words that drivers, the database and the stations
// share: a sample of a value, a reading from a device, an object on a port,
// and a command.
package point

import (
	"strings"
	"time"
)

// Quality is a set of doubts about a value. Zero means good. The bits are
// those of the IEC 60870-5 quality descriptor.
type Quality uint8

// The doubts.
const (
	Overflow    Quality = 0x01 // beyond the range of its type
	Blocked     Quality = 0x10 // held by a filter, or out of service
	Substituted Quality = 0x20 // forced by an engineer
	NotTopical  Quality = 0x40 // may be out of date
	Invalid     Quality = 0x80 // must not be used

	// Unknown marks a value that no working device vouches for.
	Unknown = Invalid | NotTopical
)

// String gives the standard's abbreviations, such as "IV NT", or "good".
func (q Quality) String() string {
	var names []string
	for _, doubt := range []struct {
		bit  Quality
		name string
	}{{Invalid, "IV"}, {NotTopical, "NT"}, {Substituted, "SB"}, {Blocked, "BL"}, {Overflow, "OV"}} {
		if q&doubt.bit != 0 {
			names = append(names, doubt.name)
		}
	}
	if names == nil {
		return "good"
	}
	return strings.Join(names, " ")
}

// Trust says how far a time tag can be believed.
type Trust uint8

// The degrees of trust.
const (
	NoTime      Trust = iota // nobody knows when the value arose
	ValidTime                // from a synchronised clock
	InvalidTime              // from a clock without a source
)

// Time is a time tag. Its zero value is no tag at all.
type Time struct {
	UnixMilli int64
	Trust     Trust
}

// At makes a time tag.
func At(t time.Time, valid bool) Time {
	if valid {
		return Time{t.UnixMilli(), ValidTime}
	}
	return Time{t.UnixMilli(), InvalidTime}
}

// UTC returns the instant that the tag names.
func (t Time) UTC() time.Time { return time.UnixMilli(t.UnixMilli).UTC() }

// String gives the tag to the millisecond.
func (t Time) String() string {
	if t.Trust == NoTime {
		return "no time"
	}
	text := t.UTC().Format("2006-01-02 15:04:05.000")
	if t.Trust == InvalidTime {
		text += " (time invalid)"
	}
	return text
}

// Sample is a point's value at one moment. A float64 holds every state,
// position and 32-bit count exactly.
type Sample struct {
	Value   float64
	Time    Time
	Quality Quality
}

// The values of a double point.
const (
	InTransit = 0
	DoubleOff = 1
	DoubleOn  = 2
	Faulty    = 3
)

// Bit gives the value of a single point.
func Bit(on bool) float64 {
	if on {
		return 1
	}
	return 0
}
