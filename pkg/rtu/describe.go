package rtu

import "fmt"

// Describe puts a frame into words, for a trace.
func (d Dialect) Describe(raw []byte, fromRTU bool) string {
	frame, err := d.Decode(raw)
	if err != nil {
		return err.Error()
	}
	text := fmt.Sprintf("RTU %d %s", frame.Address, frame.Control)
	if len(frame.Data) == 0 {
		return text
	}
	var content fmt.Stringer
	if fromRTU {
		content, err = d.DecodeReply(frame.Data)
	} else {
		content, err = d.DecodeRequest(frame.Data)
	}
	if err != nil {
		return text + ": " + err.Error()
	}
	return text + ": " + content.String()
}
