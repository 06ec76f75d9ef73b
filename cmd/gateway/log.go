package main

import (
	"io"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"github.com/rs/zerolog/diode"

	"github.com/subgate/subgate/internal/text"
)

// newLog returns a log that is readable on a terminal and JSON otherwise. A
// reader that stalls loses lines, which are counted, and delays no port.
func newLog(to io.Writer, format string) (log zerolog.Logger, flush func()) {
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00"
	out := io.Writer(struct{ io.Writer }{to}) // without Close, which the diode would call
	if terminal := isTerminal(to); format == "text" || format != "json" && terminal {
		out = zerolog.ConsoleWriter{Out: out, NoColor: !terminal, TimeFormat: "15:04:05.000", FormatPrepare: tidyMessage}
	}
	var direct atomic.Pointer[zerolog.Logger]
	buffer := diode.NewWriter(out, 4096, 0, func(missed int) {
		direct.Load().Warn().Int("lines", missed).Msg("the log was not read fast enough, and lost lines")
	})
	direct.Store(new(zerolog.New(out).With().Timestamp().Logger()))
	return zerolog.New(buffer).With().Timestamp().Logger(), func() {
		done := make(chan error, 1)
		go func() { done <- buffer.Close() }()
		select {
		case <-done:
		case <-time.After(200 * time.Millisecond):
		}
	}
}

// tidyMessage keeps users' text from steering a terminal. Fields are quoted already.
func tidyMessage(fields map[string]any) error {
	if message, ok := fields[zerolog.MessageFieldName].(string); ok {
		fields[zerolog.MessageFieldName] = text.Tidy(message)
	}
	return nil
}
