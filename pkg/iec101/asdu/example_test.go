package asdu_test

import (
	"fmt"
	"testing"

	"github.com/subgate/subgate/pkg/iec101/asdu"
	"github.com/subgate/subgate/pkg/point"
)

func Example() {
	codec := asdu.Codec{CauseSize: 1, CommonAddressSize: 1, AddressSize: 2}
	trip := point.Sample{Value: 1, Time: point.Time{UnixMilli: 1709647629123, Trust: point.ValidTime}}
	event := codec.With(asdu.ASDU{Type: 30, Cause: asdu.Spontaneous, Common: 1}, 101, codec.AppendValue(nil, 30, trip, 0)...)
	fmt.Printf("% X\n", codec.Append(nil, event))
	// Output: 1E 01 03 01 65 00 01 A3 23 07 0E 05 03 18
}

func BenchmarkFrameOfEvents(b *testing.B) {
	codec, a := asdu.Codec{CauseSize: 1, CommonAddressSize: 1, AddressSize: 2}, asdu.ASDU{Type: 30, Count: 24, Cause: asdu.Spontaneous}
	sample := point.Sample{Value: 1, Time: point.Time{UnixMilli: 1709647629123, Trust: point.ValidTime}}
	var raw []byte
	b.ReportAllocs()
	for b.Loop() {
		a.Body = a.Body[:0]
		for i := range a.Count {
			a.Body = codec.AppendValue(codec.AppendAddress(a.Body, point.Address(i)), a.Type, sample, 0)
		}
		raw = codec.Append(raw[:0], a)
	}
}
