package apci_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/subgate/subgate/pkg/iec104/apci"
)

func Example() {
	now := time.Now()
	link := apci.NewLink(apci.Defaults(), now)
	fmt.Printf("% X\n", link.Send([]byte{0xAA}, now).Append(nil))
	answer, _, _ := apci.Cut([]byte{0x68, 0x04, 0x01, 0x00, 0x02, 0x00})
	acknowledged, err := link.Receive(answer, now)
	fmt.Println(acknowledged, "acknowledged", err)
	// Output:
	// 68 05 00 00 00 00 AA
	// 1 acknowledged <nil>
}

func BenchmarkLongestFrame(b *testing.B) {
	frame := apci.NewLink(apci.Defaults(), time.Now()).Send(make([]byte, 249), time.Now())
	var raw []byte
	b.ReportAllocs()
	for b.Loop() {
		raw = frame.Append(raw[:0])
		if _, _, err := apci.Cut(raw); err != nil {
			b.Fatal(err)
		}
	}
}
