package line

import "github.com/subgate/subgate/pkg/wire"

// marks undoes the escapes of PARMRK: FF FF is the byte FF, and FF 00 x is a
// damaged character x, or a break.
type marks struct {
	buffer [512]byte
	raw    []byte // read, and not yet decoded
	state  markState
}

type markState uint8

const (
	plain markState = iota
	afterFF
	afterFF00
)

func (m *marks) read(out []byte, fill func([]byte) (int, error)) (n int, err error) {
	for n == 0 && len(out) > 0 {
		if len(m.raw) == 0 {
			got, err := fill(m.buffer[:])
			if err != nil {
				return 0, err
			}
			m.raw = m.buffer[:got]
		}
		for len(m.raw) > 0 && n < len(out) {
			b := m.raw[0]
			m.raw = m.raw[1:]
			switch {
			case m.state == afterFF00:
				m.state = plain
				return n, wire.ErrParity
			case m.state == afterFF && b == 0:
				m.state = afterFF00
			case m.state == plain && b == 0xFF:
				m.state = afterFF
			default:
				m.state, out[n] = plain, b
				n++
			}
		}
	}
	return n, nil
}
