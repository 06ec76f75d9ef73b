package sra

import (
	"time"

	"github.com/subgate/subgate/pkg/modbus"
	"github.com/subgate/subgate/pkg/point"
)

const (
	clockInterval = time.Minute
	clockRetry    = 10 * time.Second      // while the recorder says that it has no time
	clockStep     = 10 * time.Millisecond // a jump of the gateway's clock that is passed on at once
)

// clock is when a recorder without GPS was last set, and to what.
type clock struct {
	setAt time.Time
	setTo time.Time
}

func (r *recorder) setClock(status Status) error {
	if !r.NoGPS {
		return nil
	}
	now, since := r.Clock(), time.Since(r.setAt)
	stepped := (now.UTC().Sub(r.setTo) - since).Abs() > clockStep
	due := r.setAt.IsZero() || stepped || since >= clockInterval || !status.Synchronised && since >= clockRetry
	if now.Trust != point.ValidTime || !due {
		return nil
	}
	if err := r.bus.Ready(); err != nil {
		return err
	}
	// The recorder takes the time at the request's last bit.
	size := r.Layout.Time.size()
	r.clock = clock{time.Now(), r.Clock().UTC()}
	want := r.setTo.Add(r.bus.Line().Lead + r.bus.Line().Span(13+2*size))
	registers, err := r.askOnce(modbus.Request{
		Function: modbus.ReadWrite, Address: r.Layout.Clock, Count: uint16(size),
		WriteAddress: r.Layout.Clock, Values: r.Layout.EncodeTime(want),
	})
	if err != nil {
		r.Log.Warn().Err(err).Msg("the recorder's clock was not set")
	} else if got, ok := r.Layout.DecodeTime(registers); !ok || got.Sub(want).Abs() > time.Second {
		r.Log.Warn().Time("set", want).Time("read", got).Msg("the recorder's clock reads back wrong; check its layout")
	}
	return err
}
