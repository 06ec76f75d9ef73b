package site

import (
	"time"

	"github.com/subgate/subgate/internal/line"
	"github.com/subgate/subgate/pkg/iec104/apci"
)

// network reads what an IEC 104 master has in place of a serial line and its link.
func (r *configReader) network(s *section, m *Master) {
	s.require("listen", "allow")
	l := line.Settings{Service: line.IEC104, Allow: allowList(s), Log: logMode(s, line.LogNormal)}
	if listen := s.text("listen", ""); listen != "" {
		l.Port = line.Listening(listen)
		if _, ok := splitAddress(s, "listen", listen); ok {
			r.claim(s, "listen", listen, listenerIdentity(listen))
		}
	}
	if s.node("allow") != nil && len(l.Allow) == 0 {
		s.fail("allow", "allow is empty; list the addresses that may connect")
	}
	if n := s.node("tls"); n != nil {
		ts := r.problems.section(n, "the tls of "+m.Name)
		ts.require("certificate", "key", "client_ca")
		l.TLS = &line.TLS{ClientCA: r.config.path(ts.text("client_ca", ""))}
		l.TLS.Certificate, l.TLS.Key = r.keyPair(ts)
		ts.finish()
	}
	m.Lines = []line.Settings{l}

	usual, g := apci.Defaults(), &m.Group
	g.Connections = number(s, "max_connections", 4, 2, 16)
	g.K = number(s, "k", usual.K, 1, 256)
	g.W = number(s, "w", min(usual.W, max(2*g.K/3, 1)), 1, int64(g.K))
	g.T1 = s.duration("t1", usual.T1, 100*time.Millisecond, 255*time.Second)
	g.T2 = s.duration("t2", min(usual.T2, 2*g.T1/3), 10*time.Millisecond, g.T1-time.Millisecond)
	g.T3 = s.duration("t3", usual.T3, 100*time.Millisecond, 2*day)
	m.Station.CommandAge = s.duration("command_age", 10*time.Second, 100*time.Millisecond, time.Hour)
	m.Station.MaxASDU = apci.MaxASDU
}
