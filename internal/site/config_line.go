package site

import (
	"fmt"
	"net"
	"net/netip"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/subgate/subgate/internal/line"
)

var (
	characterForm = regexp.MustCompile(`(?i)^[78][neo][12]$`)
	windowsPort   = regexp.MustCompile(`(?i)^COM\d+:?$`)
)

// wire reads the keys that every line has.
func (r *configReader) wire(s *section, defaults line.Settings) line.Settings {
	s.require("port")
	w := line.Settings{
		Port:     line.Port(s.text("port", "")),
		Baud:     number(s, "baud", defaults.Baud, 50, 4_000_000),
		Parity:   defaults.Parity,
		StopBits: number(s, "stop_bits", max(defaults.StopBits, 1), 1, 2),
		RS485:    s.flag("rs485", false),
		KeyRTS:   s.flag("rts_keying", false),
		RTSLead:  s.duration("rts_lead", 0, 0, 2*time.Second),
		RTSTail:  s.duration("rts_tail", 0, 0, time.Second),
		Echo:     s.flag("echo", false),
		Delay:    s.duration("reply_delay", 0, 0, time.Second),
		Log:      logMode(s, defaults.Log),
		Allow:    allowList(s),
	}
	if parity := s.text("parity", ""); characterForm.MatchString(parity) {
		s.fail("parity", "parity cannot be %q; write none, even or odd, and the stop bits under stop_bits", parity)
	} else {
		w.Parity = choice(s, "parity", defaults.Parity, line.NoParity, line.EvenParity, line.OddParity)
	}
	switch {
	case w.RS485 && w.KeyRTS:
		s.fail("rts_keying", "rs485 and rts_keying both drive RTS; choose one")
	case (w.RS485 || w.KeyRTS) && !w.Port.IsSerial():
		s.fail("port", "rs485 and rts_keying need a local port; set them in the serial server")
	case !w.RS485 && !w.KeyRTS && w.RTSLead+w.RTSTail > 0:
		s.fail("rts_lead", "rts_lead and rts_tail do nothing alone; set rts_keying or rs485")
	}
	if w.Port != "" {
		r.claimPort(s, &w)
	}
	return w
}

func logMode(s *section, fallback line.LogMode) line.LogMode {
	return choice(s, "log", fallback, line.LogNormal, line.LogErrors, line.LogDebug)
}

func allowList(s *section) (allow []netip.Prefix) {
	for _, n := range s.list("allow") {
		prefix, err := netip.ParsePrefix(n.Value)
		if address, single := netip.ParseAddr(n.Value); single == nil {
			prefix, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		if err != nil {
			s.fail("allow", "%q is no address or network; write it like 10.0.0.5 or 10.0.0.0/24", n.Value)
		}
		allow = append(allow, prefix.Masked())
	}
	return allow
}

func (r *configReader) claimPort(s *section, w *line.Settings) {
	identity := string(w.Port)
	address, dials := w.Port.Dials()
	listenAddress, listens := w.Port.Listens()
	switch {
	case listens:
		identity = listenerIdentity(listenAddress)
		if host, ok := splitAddress(s, "port", listenAddress); ok && len(w.Allow) == 0 && !isLoopback(host) {
			s.fail("port", "a listening port needs allow; list the addresses that may connect")
		}
	case dials:
		splitAddress(s, "port", address)
	case !w.Port.IsSerial() || windowsPort.MatchString(identity):
		s.fail("port", "port cannot be %q; use a device such as /dev/ttyS0, tcp://host:port or tcp-listen://host:port", w.Port)
	default:
		identity = r.config.path(identity)
		w.Port = line.Port(identity)
		if device, err := filepath.EvalSymlinks(identity); err == nil {
			identity = device
		}
		identity = filepath.Clean(identity)
	}
	if !listens && len(w.Allow) > 0 {
		s.fail("allow", "allow is only for a tcp-listen:// port; remove it")
	}
	r.claim(s, "port", string(w.Port), identity)
}

func (r *configReader) claim(s *section, key, port, identity string) {
	if owner, taken := r.ports[identity]; taken {
		s.fail(key, "port %s is already used by %s; give each line its own", port, owner)
	}
	r.ports[identity] = fmt.Sprintf("%s (line %d)", s.what, s.lineOf(key))
}

// listenerIdentity treats 0.0.0.0, [::] and no host alike.
func listenerIdentity(address string) string {
	host, port, _ := net.SplitHostPort(address)
	if ip, _ := netip.ParseAddr(host); ip.IsUnspecified() {
		address = ":" + port
	}
	return string(line.Listening(address))
}

func splitAddress(s *section, key, address string) (host string, ok bool) {
	host, port, err := net.SplitHostPort(address)
	if n, _ := strconv.ParseUint(port, 10, 64); err != nil || n == 0 || n > 65535 {
		s.fail(key, "%q is not host:port, with a port from 1 to 65535", address)
		return "", false
	}
	return host, true
}
