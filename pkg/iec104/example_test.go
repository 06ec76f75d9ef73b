package iec104_test

import (
	"fmt"
	"io"
	"net"
	"os"

	"github.com/subgate/subgate/pkg/iec101"
	"github.com/subgate/subgate/pkg/iec101/asdu"
	"github.com/subgate/subgate/pkg/iec104"
	"github.com/subgate/subgate/pkg/iec104/apci"
	"github.com/subgate/subgate/pkg/pointdb"
	"github.com/subgate/subgate/pkg/wire"
)

// A master starts the transfer of data, and hears that the station has started.
func Example() {
	folder, _ := os.MkdirTemp("", "example")
	defer func() { _ = os.RemoveAll(folder) }()
	db, err := pointdb.Open(folder, pointdb.Layout{Views: []pointdb.View{{Name: "grid"}}}, pointdb.Options{})
	if err != nil {
		panic(err)
	}
	defer func() { _ = db.Close() }()

	settings := iec101.Settings{Codec: asdu.Codec{CauseSize: 2, CommonAddressSize: 2, AddressSize: 3}, CommonAddress: 1, MaxASDU: 249}
	group := iec104.NewGroup(iec104.Settings{Settings: apci.Defaults(), Connections: 2}, iec101.NewStation(settings, db.Port("grid"), nil, nil))
	accepted, master := net.Pipe() // in place of a listener's connection
	defer func() { _ = master.Close() }()
	go func() { _ = group.Serve(wire.New(accepted, wire.Settings{})) }()

	_, _ = master.Write([]byte{0x68, 0x04, 0x07, 0x00, 0x00, 0x00})
	replies := make([]byte, 22)
	_, _ = io.ReadFull(master, replies)
	fmt.Printf("% X\n% X\n", replies[:6], replies[6:])
	// Output:
	// 68 04 0B 00 00 00
	// 68 0E 00 00 00 00 46 01 04 00 01 00 00 00 00 00
}
