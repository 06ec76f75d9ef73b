package line

import (
	"errors"
	"os"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"github.com/subgate/subgate/pkg/wire"
)

// Terminal is a pseudo-terminal that stands for a cable. A program opens Path
// as its serial port, and the Terminal is the far end.
type Terminal struct {
	*os.File
	Path string
	hold *os.File // keeps the far end from hanging up while nobody has Path open
}

// NewTerminal makes one.
func NewTerminal() (*Terminal, error) {
	far, near, err := pty.Open()
	if err != nil {
		return nil, err
	}
	defer func() { _ = far.Close() }()
	// The library leaves its descriptor blocking, on which deadlines do not work.
	fd, err := unix.FcntlInt(far.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, errors.Join(err, near.Close())
	}
	_, err = term.MakeRaw(int(near.Fd()))
	err = errors.Join(err, unix.SetNonblock(fd, true))
	t := &Terminal{File: os.NewFile(uintptr(fd), "pseudo-terminal"), Path: near.Name(), hold: near}
	if err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

func (t *Terminal) Read(b []byte) (int, error) { return readLate(t.File, b) }

// Close hangs up.
func (t *Terminal) Close() error { return errors.Join(t.File.Close(), t.hold.Close()) }

// Paced makes a stream take the time that a real line would, which a
// pseudo-terminal does not: each frame is written once it, and whatever was
// read since the last, would have passed.
func Paced(stream wire.Stream, settings wire.Settings) wire.Stream {
	return &paced{Stream: stream, span: settings.Span}
}

type paced struct {
	wire.Stream
	span func(int) time.Duration
	free time.Time // when the line falls idle
}

func (p *paced) occupy(n int) {
	if now := time.Now(); p.free.Before(now) {
		p.free = now
	}
	p.free = p.free.Add(p.span(n))
}

func (p *paced) Read(b []byte) (int, error) {
	n, err := p.Stream.Read(b)
	p.occupy(n)
	return n, err
}

// Write sends in pieces, so that a long reply starts in time.
func (p *paced) Write(b []byte) (n int, err error) {
	const piece = 16
	p.occupy(0)
	_ = p.SetWriteDeadline(p.free.Add(p.span(len(b)) + time.Second))
	for n < len(b) && err == nil {
		size := min(len(b)-n, piece, max(1, int(10*time.Millisecond/max(p.span(1), 1))))
		p.free = p.free.Add(p.span(size))
		time.Sleep(time.Until(p.free))
		size, err = p.Stream.Write(b[n : n+size])
		n += size
	}
	return n, err
}
