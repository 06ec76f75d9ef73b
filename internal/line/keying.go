package line

import (
	"errors"
	"time"
)

// keying raises RTS around each frame, for a modem or a radio.
type keying struct {
	lead, tail time.Duration
	span       func(chars int) time.Duration
	setRTS     func(on bool) error
	unsent     func() (int, error)
}

// drainLimit bounds the wait for a driver that is slower than the bit rate.
// tcdrain would have none, and would leave a transmitter keyed for ever.
const drainLimit = time.Second

func (k *keying) send(frame []byte, write func([]byte) (int, error)) (n int, err error) {
	if err := k.setRTS(true); err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, k.setRTS(false)) }()
	time.Sleep(k.lead)
	end := time.Now().Add(k.span(len(frame)))
	if n, err = write(frame); err != nil {
		return n, err
	}
	time.Sleep(time.Until(end))
	for time.Since(end) < drainLimit {
		left, err := k.unsent()
		if err != nil || left == 0 {
			break
		}
		time.Sleep(k.span(left + 1))
	}
	time.Sleep(k.tail)
	return n, nil
}
