package hdlc_test

import (
	"fmt"
	"testing"

	"github.com/subgate/subgate/pkg/rtu/hdlc"
)

func Example() {
	var framing hdlc.Framing
	raw := framing.Encode(hdlc.Frame{Address: 1, Control: 0x10, Data: []byte{0x0F}})
	frame, err := framing.Decode(raw)
	fmt.Printf("% X\n% X %v\n", raw, frame.Data, err)
	// Output:
	// 10 02 01 10 10 0F 1C 04 10 03
	// 0F <nil>
}

func BenchmarkLongestFrame(b *testing.B) {
	var framing hdlc.Framing
	var splitter hdlc.Splitter
	frame := hdlc.Frame{Address: 1, Data: make([]byte, hdlc.MaxData)}
	b.ReportAllocs()
	for b.Loop() {
		var raw []byte
		for _, c := range framing.Encode(frame) {
			raw = splitter.Feed(c)
		}
		if _, err := framing.Decode(raw); err != nil {
			b.Fatal(err)
		}
	}
}
