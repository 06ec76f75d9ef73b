package sra

import "time"

// TimeFormat is how a recorder writes a time, in its own zone.
type TimeFormat string

// The formats. The calendar ones take four registers:
//
//	year-2000, month | day, hour | minute, second | milliseconds
const (
	UnixTime   TimeFormat = "unix" // seconds since 1970, high word first | milliseconds
	BinaryTime TimeFormat = "binary"
	BCDTime    TimeFormat = "bcd"
)

func (f TimeFormat) size() int {
	if f == UnixTime {
		return 3
	}
	return 4
}

// rezone keeps what the clock on the wall shows, and changes the wall.
func rezone(t time.Time, zone *time.Location) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}

// EncodeTime returns the registers of a time.
func (l Layout) EncodeTime(t time.Time) []uint16 {
	t = rezone(t.In(l.Zone), time.UTC)
	ms := t.Nanosecond() / 1e6
	if l.Time == UnixTime {
		return []uint16{uint16(t.Unix() >> 16), uint16(t.Unix()), uint16(ms)}
	}
	pair := func(high, low int) uint16 {
		if l.Time == BCDTime {
			high, low = high/10<<4|high%10, low/10<<4|low%10
		}
		return uint16(high<<8 | low)
	}
	last := uint16(ms)
	if l.Time == BCDTime {
		last = pair(ms/100, ms%100)
	}
	return []uint16{pair(t.Year()%100, int(t.Month())), pair(t.Day(), t.Hour()), pair(t.Minute(), t.Second()), last}
}

// DecodeTime reads a time, and says whether the registers hold a possible one.
func (l Layout) DecodeTime(r []uint16) (t time.Time, possible bool) {
	if l.Time == UnixTime {
		t = time.Unix(int64(r[0])<<16|int64(r[1]), int64(min(r[2], 999))*1e6).UTC()
		return rezone(t, l.Zone), r[2] <= 999
	}
	var n [8]int
	for i := range n {
		n[i] = int(r[i/2] >> (8 * (1 - i%2)) & 0xFF)
		if l.Time == BCDTime {
			n[i] = n[i]>>4*10 + n[i]&0x0F
		}
	}
	ms := int(r[3])
	if l.Time == BCDTime {
		ms = n[6]*100 + n[7]
	}
	t = time.Date(2000+n[0], time.Month(n[1]), n[2], n[3], n[4], n[5], ms*1e6, time.UTC)
	// time.Date carries month 13 over; only a possible time comes back unchanged.
	again := Layout{Time: l.Time, Zone: time.UTC}.EncodeTime(t)
	return rezone(t, l.Zone), [4]uint16(again) == [4]uint16(r)
}
