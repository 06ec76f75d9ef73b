package rtu

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/subgate/subgate/pkg/point"
	"github.com/subgate/subgate/pkg/rtu/message"
)

// An RTU that acknowledges a request has this long, and this many polls, to answer it.
const (
	patience      = 3 * time.Second
	patiencePolls = 3
)

// schedule is what an RTU is still to be asked, one request at a time.
type schedule struct {
	points      Points
	todo        []message.Request
	asked       *message.Request
	progress    time.Time
	idlePolls   int
	integrityAt time.Time
	tmdAt       time.Time
	complained  map[string]bool
}

// plan gives the link its next request, if one is due.
func (u *RTU) plan(now time.Time) {
	u.adoptPoints()
	if !u.link.Connected() || u.link.Busy() {
		return
	}
	if !u.lostUntil.IsZero() && now.After(u.lostUntil) && u.online {
		u.lostUntil = time.Time{}
		u.report([]point.Reading{point.Flag(point.EventsLost, false)})
	}
	if u.asked != nil {
		if u.idlePolls < patiencePolls || now.Sub(u.progress) < patience {
			return
		}
		u.abandon(*u.asked, "the RTU does not answer a request")
		u.integrityAt = now.Add(min(u.integrityAt.Sub(now), time.Minute))
	}
	switch {
	case len(u.todo) > 0:
	case !now.Before(u.integrityAt):
		u.todo = append([]message.Request{{Op: message.AskStatus}}, u.integrity(now)...)
	case !now.Before(u.tmdAt):
		u.todo, u.tmdAt = u.reads(message.TMD), now.Add(u.master.settings.TMDInterval)
	}
	if len(u.todo) > 0 {
		next := u.todo[0]
		u.asked, u.todo, u.progress, u.idlePolls = &next, u.todo[1:], now, 0
		u.link.Send(u.master.settings.EncodeRequest(next))
	}
}

func (u *RTU) adoptPoints() {
	u.master.mu.Lock()
	points := u.newPoints
	u.newPoints = nil
	u.master.mu.Unlock()
	if points != nil {
		u.points = Points{points.Numbers, map[point.Number]uint16{}}
		maps.Copy(u.points.Deadbands, points.Deadbands)
		u.complained = map[string]bool{}
		u.todo = u.setUp(time.Now())
	}
}

// start begins a new connection.
func (u *RTU) start(now time.Time) {
	u.asked = nil
	u.todo = append([]message.Request{{Op: message.AskStatus}}, u.setUp(now)...)
}

// restarted sets the RTU up again. It leaves the status out, so that a flag
// that stays set cannot make a loop.
func (u *RTU) restarted() { u.todo = u.setUp(time.Now()) }

// setUp asks for changes before it reads, so that none falls between the two.
func (u *RTU) setUp(now time.Time) []message.Request {
	var requests []message.Request
	var bands []message.Deadband
	for _, number := range slices.Sorted(maps.Keys(u.points.Deadbands)) {
		bands = append(bands, message.Deadband{Number: number, Width: u.points.Deadbands[number]})
	}
	for chunk := range slices.Chunk(bands, message.MaxPairs) {
		requests = append(requests, message.Request{Op: message.LoadDeadbands, Deadbands: chunk})
	}
	numbers := u.points.Numbers
	// A point mapped as TSS may be TSI in the RTU; it would then never change.
	hasStatus := len(numbers[message.TSS])+len(numbers[message.TSI]) > 0
	for _, kind := range []message.Kind{message.TSI, message.TSS, message.TMA, message.TMT} {
		if len(numbers[kind]) > 0 || hasStatus && banks[kind] == Status {
			requests = append(requests, message.Request{Op: kind.Changes()})
		}
	}
	return append(requests, u.integrity(now)...)
}

func (u *RTU) integrity(now time.Time) (requests []message.Request) {
	u.integrityAt = now.Add(u.master.settings.IntegrityInterval)
	u.tmdAt = now.Add(u.master.settings.TMDInterval)
	for _, kind := range []message.Kind{message.TSI, message.TSS, message.TMA, message.TMT, message.TMD} {
		requests = append(requests, u.reads(kind)...)
	}
	return requests
}

// reads names only mapped points, since one missing point fails a whole request.
func (u *RTU) reads(kind message.Kind) (requests []message.Request) {
	var runs []message.Run
	for _, n := range slices.Compact(slices.Sorted(slices.Values(u.points.Numbers[kind]))) {
		if last := len(runs) - 1; last >= 0 && runs[last].First+point.Number(runs[last].Count) == n && runs[last].Count < math.MaxUint16 {
			runs[last].Count++
		} else {
			runs = append(runs, message.Run{First: n, Count: 1})
		}
	}
	for chunk := range slices.Chunk(runs, message.MaxPairs) {
		requests = append(requests, message.Request{Op: kind.Read(), Runs: chunk})
	}
	return requests
}

// answer matches a message with the request in hand.
func (u *RTU) answer(reply message.Reply) {
	if u.asked == nil {
		return
	}
	asked := *u.asked
	block := len(asked.Runs) > 0 && !reply.Op.IsChanges() && banks[reply.Op.Kind()] == banks[asked.Op.Kind()]
	switch {
	case reply.Refuses(asked.Op):
		// Halving finds the missing points, so that one wrong row spoils no other.
		if halves := halve(asked); halves != nil {
			u.asked, u.todo = nil, append(halves, u.todo...)
		} else {
			u.abandon(asked, "the RTU refuses a request; check the address in the point map")
		}
	case block && reply.Op != reply.Op.Kind().Last():
		u.progress, u.idlePolls = time.Now(), 0
	case block || reply.Op == asked.Op:
		u.asked = nil
	default:
		u.idlePolls++
	}
}

// abandon gives a request up. Nothing vouches for the points that it names.
func (u *RTU) abandon(asked message.Request, why string) {
	u.asked = nil
	if text := asked.String(); u.complained != nil && !u.complained[why+text] {
		u.complained[why+text] = true
		u.log.Error().Str("request", text).Msg(why)
	}
	var unknown []point.Reading
	for _, run := range asked.Runs {
		for i := range run.Count {
			channel := point.Channel{Bank: banks[asked.Op.Kind()], Number: run.First + point.Number(i)}
			unknown = append(unknown, point.Reading{Channel: channel, Sample: point.Sample{Quality: point.Unknown}})
		}
	}
	if unknown != nil {
		u.report(unknown)
	}
}

// halve splits a request in two, or returns nil if it names a single point.
func halve(q message.Request) []message.Request {
	a, b := q, q
	switch {
	case len(q.Deadbands) > 1:
		a.Deadbands, b.Deadbands = q.Deadbands[:len(q.Deadbands)/2], q.Deadbands[len(q.Deadbands)/2:]
	case len(q.Runs) > 1:
		a.Runs, b.Runs = q.Runs[:len(q.Runs)/2], q.Runs[len(q.Runs)/2:]
	case len(q.Runs) == 1 && q.Runs[0].Count > 1:
		run, half := q.Runs[0], q.Runs[0].Count/2
		a.Runs = []message.Run{{First: run.First, Count: half}}
		b.Runs = []message.Run{{First: run.First + point.Number(half), Count: run.Count - half}}
	default:
		return nil
	}
	return []message.Request{a, b}
}
