package iec101_test

import (
	"fmt"
	"net"
	"os"
	"time"

	"github.com/subgate/subgate/pkg/iec101"
	"github.com/subgate/subgate/pkg/iec101/asdu"
	"github.com/subgate/subgate/pkg/iec101/link"
	"github.com/subgate/subgate/pkg/pointdb"
	"github.com/subgate/subgate/pkg/wire"
)

// A master resets the link and polls. A station without a desk and a clock only reports.
func Example() {
	folder, _ := os.MkdirTemp("", "example")
	defer func() { _ = os.RemoveAll(folder) }()
	db, err := pointdb.Open(folder, pointdb.Layout{Views: []pointdb.View{{Name: "north"}}}, pointdb.Options{})
	if err != nil {
		panic(err)
	}
	defer func() { _ = db.Close() }()

	codec := asdu.Codec{CauseSize: 1, CommonAddressSize: 1, AddressSize: 2}
	station := iec101.NewStation(iec101.Settings{Codec: codec, CommonAddress: 1, MaxASDU: 253}, db.Port("north"), nil, nil)
	line := station.AddLine(iec101.LineSettings{Settings: link.Settings{Address: 1, AddressSize: 1}, Silence: time.Minute})
	port, master := net.Pipe() // in place of a serial port
	defer func() { _ = master.Close() }()
	go func() { _ = line.Serve(wire.New(port, wire.Settings{})) }()

	reply := make([]byte, 261)
	for _, request := range []string{"\x10\x40\x01\x41\x16", "\x10\x7A\x01\x7B\x16"} {
		_, _ = master.Write([]byte(request))
		n, _ := master.Read(reply)
		fmt.Printf("% X\n", reply[:n])
	}
	// Output:
	// 10 20 01 21 16
	// 68 09 09 68 08 01 46 01 04 01 00 00 00 55 16
}
