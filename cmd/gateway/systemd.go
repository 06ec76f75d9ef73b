package main

import (
	"context"
	"time"

	"github.com/coreos/go-systemd/v22/daemon"
	"github.com/rs/zerolog"
)

// reportToSystemd says that the gateway is ready, and then feeds the watchdog
// while stalled finds nothing. Without systemd it does nothing.
func reportToSystemd(ctx context.Context, stalled func() error, log zerolog.Logger) {
	notify := func(state string) {
		if _, err := daemon.SdNotify(false, state); err != nil {
			log.Warn().Err(err).Msg("systemd cannot be told")
		}
	}
	notify(daemon.SdNotifyReady)
	defer notify(daemon.SdNotifyStopping)
	patience, _ := daemon.SdWatchdogEnabled(false) // 0 on any error
	for tick := time.Tick(patience / 4); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if err := stalled(); err != nil {
			log.Error().Err(err).Msg("the watchdog is not fed")
		} else {
			notify(daemon.SdNotifyWatchdog)
		}
	}
}
