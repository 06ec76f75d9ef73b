package message

import (
	"errors"
	"fmt"

	"github.com/subgate/subgate/pkg/point"
)

// MaxPairs is the most runs or dead bands that fit in one request.
const MaxPairs = 31

// Run is a range of consecutive points.
type Run struct {
	First point.Number
	Count uint16
}

// Deadband is how far a TMA moves before the RTU reports it.
type Deadband struct {
	Number point.Number
	Width  uint16
}

// Request is a message from the gateway. After the code:
//
//	restart, status, changes  nothing
//	dead bands                (point, width)…
//	integrity                 (first point, count)…
//	commands                  point
type Request struct {
	Op        Op
	Runs      []Run
	Deadbands []Deadband
	Point     point.Number
}

// EncodeRequest returns a request's bytes.
func (l Layout) EncodeRequest(q Request) []byte {
	out := []byte{byte(q.Op)}
	for _, run := range q.Runs {
		out = l.word(l.number(out, run.First), run.Count)
	}
	for _, band := range q.Deadbands {
		out = l.word(l.number(out, band.Number), band.Width)
	}
	if q.Op.IsCommand() {
		out = l.number(out, q.Point)
	}
	return out
}

var errEmpty = errors.New("the message is empty")

// DecodeRequest reads a request.
func (l Layout) DecodeRequest(data []byte) (Request, error) {
	if len(data) == 0 {
		return Request{}, errEmpty
	}
	q, r := Request{Op: Op(data[0])}, reader{Layout: l, rest: data[1:]}
	switch op := q.Op; {
	case op == Restart || op == AskStatus || op.IsChanges():
	case op.IsCommand():
		q.Point = r.number()
	case op == LoadDeadbands:
		for len(r.rest) > 0 {
			q.Deadbands = append(q.Deadbands, Deadband{r.number(), r.word()})
		}
	case op.Kind() != 0 && op == op.Kind().Read():
		for len(r.rest) > 0 {
			q.Runs = append(q.Runs, Run{r.number(), r.word()})
		}
	default:
		return q, fmt.Errorf("%s is no request", op)
	}
	return q, r.finish(q.Op)
}

func (q Request) String() string {
	text := q.Op.String()
	for _, run := range q.Runs {
		text += fmt.Sprintf(" %d-%d", run.First, int(run.First)+int(run.Count)-1)
	}
	for _, band := range q.Deadbands {
		text += fmt.Sprintf(" %d=%d", band.Number, band.Width)
	}
	if q.Op.IsCommand() {
		text += fmt.Sprintf(" point %d", q.Point)
	}
	return text
}
