package modbus

import "testing"

func BenchmarkStatusExchange(b *testing.B) {
	q := Request{Function: ReadHolding, Count: 4}
	reply := frame(1, q.encodeReply([]uint16{0, 1, 2, 3}))
	b.ReportAllocs()
	for b.Loop() {
		frame(1, q.encode())
		raw, _ := cut(reply, replyLength)
		_, pdu, _ := unframe(raw)
		if _, err := q.decodeReply(pdu); err != nil {
			b.Fatal(err)
		}
	}
}
