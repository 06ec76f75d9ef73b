package line

import (
	"errors"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

type pollable interface {
	Read([]byte) (int, error)
	syscall.Conn
}

// readLate looks once more after a timeout. Go reports a passed deadline
// without reading, so a busy machine would take a prompt reply for silence.
func readLate(from pollable, b []byte) (int, error) {
	n, err := from.Read(b)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		return n, err
	}
	if raw, rawErr := from.SyscallConn(); rawErr == nil {
		_ = raw.Control(func(fd uintptr) { n, _ = unix.Read(int(fd), b) })
	}
	if n > 0 {
		return n, nil
	}
	return 0, err
}
