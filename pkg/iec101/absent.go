package iec101

import (
	"errors"
	"time"

	"github.com/subgate/subgate/pkg/point"
)

var errNoDesk = errors.New("the station takes no commands")

// noDesk refuses every command.
type noDesk struct{}

func (noDesk) Select(point.Command) error                { return errNoDesk }
func (noDesk) Execute(_ point.Command, done func(error)) { done(errNoDesk) }
func (noDesk) Cancel(point.Command) error                { return errNoDesk }
func (noDesk) Refuse(point.Command, bool, error)         {}
func (noDesk) Release()                                  {}

// noClock is the machine's time, for which nobody vouches.
type noClock struct{}

func (noClock) Now() point.Time { return point.At(time.Now(), false) }
func (noClock) Set(time.Time)   {}
