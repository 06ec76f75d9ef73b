package main

import (
	"bytes"
	"io"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"

	"github.com/subgate/subgate/internal/text"
)

// newLog returns a log that is readable on a terminal and JSON otherwise. A
// reader that stalls loses lines, which are counted, and delays no port.
func newLog(out io.Writer, format string) (log zerolog.Logger, flush func()) {
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00"
	if terminal := isTerminal(out); format == "text" || format != "json" && terminal {
		out = zerolog.ConsoleWriter{Out: out, NoColor: !terminal, TimeFormat: "15:04:05.000", FormatPrepare: tidyMessage}
	}
	queue := &logQueue{lines: make(chan []byte, 4096), flushed: make(chan struct{})}
	go queue.drain(out)
	return zerolog.New(queue).With().Timestamp().Logger(), queue.flush
}

// logQueue stands in for zerolog's diode, which can miss a wake-up and so hold
// an alarm back until the next line is logged.
type logQueue struct {
	lines   chan []byte // nil asks for flushed to be closed
	flushed chan struct{}
	missed  atomic.Int32
}

func (q *logQueue) Write(line []byte) (int, error) {
	select {
	case q.lines <- bytes.Clone(line):
	default:
		q.missed.Add(1)
	}
	return len(line), nil
}

func (q *logQueue) drain(out io.Writer) {
	defer close(q.flushed)
	direct := zerolog.New(out).With().Timestamp().Logger()
	for line := <-q.lines; line != nil; line = <-q.lines {
		_, _ = out.Write(line) // there is no other log to tell
		if missed := q.missed.Swap(0); missed > 0 {
			direct.Warn().Int32("lines", missed).Msg("the log was not read fast enough, and lost lines")
		}
	}
}

func (q *logQueue) flush() {
	patience := time.After(200 * time.Millisecond)
	select {
	case q.lines <- nil:
	case <-patience:
		return
	}
	select {
	case <-q.flushed:
	case <-patience:
	}
}

// tidyMessage keeps users' text from steering a terminal. Fields are quoted already.
func tidyMessage(fields map[string]any) error {
	if message, ok := fields[zerolog.MessageFieldName].(string); ok {
		fields[zerolog.MessageFieldName] = text.Tidy(message)
	}
	return nil
}
