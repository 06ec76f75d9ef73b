package message_test

import (
	"fmt"
	"testing"

	"github.com/subgate/subgate/pkg/rtu/message"
)

func Example() {
	var layout message.Layout
	fmt.Printf("% X\n", layout.EncodeRequest(message.Request{Op: message.ReadTMA, Runs: []message.Run{{First: 0, Count: 2}}}))
	reply, err := layout.DecodeReply([]byte{0xD3, 0x00, 0x00, 0x02, 0x00, 0x04, 0xFF, 0x0F})
	fmt.Printf("%+v %v\n", reply.Items, err)
	// Output:
	// D2 00 00 02 00
	// [{Number:0 Value:1024 Invalid:false} {Number:1 Value:-1 Invalid:false}] <nil>
}

func BenchmarkTwentyChanges(b *testing.B) {
	var layout message.Layout
	data := layout.EncodeReply(message.Reply{Op: message.TMA.Changes(), Items: make([]message.Item, 20)})
	b.ReportAllocs()
	for b.Loop() {
		if _, err := layout.DecodeReply(data); err != nil {
			b.Fatal(err)
		}
	}
}
