package test

import (
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/subgate/subgate/pkg/wire"
)

// relay gives a pseudo-terminal the pace of a wire. What is read is held until
// its last bit would have arrived, and what is written goes byte by byte.
type relay struct {
	wire.Stream
	char, turn time.Duration // a character; the silence before this end speaks
	free       time.Time
	bytes      atomic.Int64
	// atNextFrame, if set, is called once, at the first bit of the other end's next frame.
	atNextFrame atomic.Pointer[func()]
}

// sleepUntil is finer than Go's timers, which round up to a millisecond.
func sleepUntil(t time.Time) {
	for left := time.Until(t); left > 0; left = time.Until(t) {
		span := unix.NsecToTimespec(int64(left))
		_ = unix.Nanosleep(&span, nil) // after a signal it sleeps again
	}
}

func (r *relay) occupy(d time.Duration) {
	if now := time.Now(); r.free.Before(now) {
		r.free = now
	}
	r.free = r.free.Add(d)
}

func (r *relay) Read(b []byte) (int, error) {
	n, err := r.Stream.Read(b)
	if n > 0 {
		r.occupy(time.Duration(n) * r.char)
		r.bytes.Add(int64(n))
		if hook := r.atNextFrame.Swap(nil); hook != nil {
			(*hook)()
		}
		sleepUntil(r.free)
	}
	return n, err
}

func (r *relay) Write(b []byte) (n int, err error) {
	r.occupy(r.turn)
	_ = r.SetWriteDeadline(time.Time{})
	for ; n < len(b) && err == nil; n++ {
		r.free = r.free.Add(r.char)
		sleepUntil(r.free)
		_, err = r.Stream.Write(b[n : n+1])
		r.bytes.Add(1)
	}
	return n, err
}
