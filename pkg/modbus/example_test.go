package modbus_test

import (
	"fmt"
	"net"
	"time"

	"github.com/subgate/subgate/pkg/modbus"
	"github.com/subgate/subgate/pkg/wire"
)

func Example() {
	near, far := net.Pipe()
	defer func() { _ = near.Close() }()
	go func() {
		_ = modbus.Serve(wire.New(far, wire.Settings{}), func(_ modbus.Unit, q modbus.Request) ([]uint16, error) {
			if q.Function != modbus.ReadFIFO {
				return nil, modbus.IllegalAddress
			}
			return []uint16{7, 8, 9}, nil
		})
	}()
	bus := modbus.NewBus(wire.New(near, wire.Settings{Baud: 9600}), time.Minute)
	fmt.Println(bus.Do(1, modbus.Request{Function: modbus.ReadFIFO, Address: 0x100}))
	_, err := bus.Do(1, modbus.Request{Function: modbus.ReadHolding, Count: 1})
	fmt.Println(err)
	// Output:
	// [7 8 9] <nil>
	// exception 2 (illegal address)
}
