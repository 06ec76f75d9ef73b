package wire_test

import (
	"fmt"
	"io"
	"net"
	"time"

	"github.com/subgate/subgate/pkg/wire"
)

func Example() {
	near, far := net.Pipe()
	go func() { _, _ = io.CopyN(far, far, 2) }() // a device that repeats what it hears
	line := wire.New(near, wire.Settings{Baud: 1200, CharBits: 10})
	if _, err := line.Send([]byte{0x10, 0x49}); err != nil {
		panic(err)
	}
	reply, err := line.Receive(time.Now().Add(time.Minute))
	fmt.Printf("% X %v; six characters take %v\n", reply, err, line.Span(6))
	// Output: 10 49 <nil>; six characters take 50ms
}
