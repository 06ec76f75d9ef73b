package line

import (
	"sync/atomic"
	"time"

	"github.com/subgate/subgate/pkg/wire"
)

// epoch lets a monotonic time fit an atomic.
var epoch = time.Now()

// pulse is a stream that shows whether its goroutine still comes back to read.
type pulse struct {
	wire.Stream
	leftAt atomic.Int64 // since the epoch; reading while it reads
}

const reading = -1 << 63

func (p *pulse) leave() { p.leftAt.Store(int64(time.Since(epoch))) }

func (p *pulse) Read(b []byte) (int, error) {
	p.leftAt.Store(reading)
	defer p.leave()
	return p.Stream.Read(b)
}

func (p *pulse) Abort() error { return wire.Abort(p.Stream) }

func (p *pulse) Doze() { wire.Doze(p.Stream) }

// Absence says for how long the protocol has not listened to its open port.
func (l *Line) Absence() (longest time.Duration) {
	l.pulses.Range(func(p, _ any) bool {
		if at := p.(*pulse).leftAt.Load(); at != reading {
			longest = max(longest, time.Since(epoch)-time.Duration(at))
		}
		return true
	})
	return longest
}
