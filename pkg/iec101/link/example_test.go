package link_test

import (
	"fmt"
	"time"

	"github.com/subgate/subgate/pkg/iec101/ft12"
	"github.com/subgate/subgate/pkg/iec101/link"
	"github.com/subgate/subgate/pkg/point"
)

// counter has a new number for the master each time the last was confirmed.
type counter byte

func (c *counter) Next(point.Class) []byte       { return []byte{byte(*c)} }
func (c *counter) Confirm()                      { *c++ }
func (c *counter) Reset()                        {}
func (c *counter) Accept([]byte, bool) bool      { return true }
func (c *counter) Status() (pressing, full bool) { return false, false }

// A poll whose count bit has not changed gets the same frame again.
func Example() {
	station := link.NewUnbalanced(link.Settings{Address: 1, AddressSize: 1}, new(counter))
	poll := ft12.RequestClass2 | ft12.FCV
	for _, control := range []ft12.Control{ft12.ResetLink, poll | ft12.FCB, poll | ft12.FCB, poll} {
		reply, _ := station.Receive(ft12.Frame{Control: control, Address: 1}, time.Now())
		fmt.Printf("% X\n", reply)
	}
	// Output:
	// 10 00 01 01 16
	// 68 03 03 68 08 01 00 09 16
	// 68 03 03 68 08 01 00 09 16
	// 68 03 03 68 08 01 01 0A 16
}
