package iec101

import (
	"errors"
	"slices"
	"time"

	"github.com/subgate/subgate/pkg/point"
)

// repeatGuard is how long after an execute its twin is taken for a repeat. A
// master gives up on a link, and sends again what it has queued, well within it.
const repeatGuard = time.Minute

var errRepeat = errors.New("it repeats a command whose outcome was not fetched before the link restarted; wait a minute, or select first")

// attempt is an execute that may have operated.
type attempt struct {
	point.Command
	era int
	at  time.Time
}

// unheard are the attempts whose outcome the master has not confirmed, oldest
// first. No count bit or sequence number guards them across a restart of the
// link, a reconnection or a change of line.
type unheard []*attempt

func (u *unheard) add(command point.Command, era int) *attempt {
	a := &attempt{command, era, time.Now()}
	*u = append(slices.DeleteFunc(*u, (*attempt).stale), a)
	return a
}

func (a *attempt) stale() bool { return time.Since(a.at) >= repeatGuard }

func (u unheard) repeatedBy(command point.Command, era int) bool {
	return slices.ContainsFunc(u, func(a *attempt) bool { return a.Command == command && a.era != era && !a.stale() })
}

// refused forgets an attempt that moved nothing.
func (u *unheard) refused(a *attempt) {
	*u = slices.DeleteFunc(*u, func(other *attempt) bool { return other == a })
}

// heard forgets an attempt, and those before it at its point.
func (u *unheard) heard(a *attempt) {
	earlier := (*u)[:slices.Index(*u, a)+1]
	kept := slices.DeleteFunc(slices.Clone(earlier), func(other *attempt) bool { return other.Point == a.Point })
	*u = append(kept, (*u)[len(earlier):]...)
}

// selected forgets a point's attempts from before the restart: a new selection is a new decision.
func (u *unheard) selected(name string, era int) {
	*u = slices.DeleteFunc(*u, func(a *attempt) bool { return a.Point == name && a.era != era })
}
