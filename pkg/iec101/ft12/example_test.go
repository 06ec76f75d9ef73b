package ft12_test

import (
	"fmt"
	"testing"

	"github.com/subgate/subgate/pkg/iec101/ft12"
)

func Example() {
	receiver := ft12.Receiver{Size: 1}
	for _, b := range receiver.Size.Append(nil, ft12.Frame{Control: ft12.RequestStatus, Address: 1}) {
		if frame, raw := receiver.Feed(b); raw != nil {
			fmt.Printf("% X is for station %d\n", raw, frame.Address)
		}
	}
	// Output: 10 49 01 4A 16 is for station 1
}

func BenchmarkLongestFrame(b *testing.B) {
	receiver, frame := ft12.Receiver{Size: 1}, ft12.Frame{Control: ft12.UserData, Address: 1, Data: make([]byte, 253)}
	var sent, heard []byte
	b.ReportAllocs()
	for b.Loop() {
		sent = receiver.Size.Append(sent[:0], frame)
		for _, c := range sent {
			_, heard = receiver.Feed(c)
		}
		if heard == nil {
			b.Fatal("no frame")
		}
	}
}
