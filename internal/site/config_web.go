package site

import "net/netip"

// Web is the console's listener.
type Web struct {
	Listen string // host:port
	TLS    bool
	// Without the two files, the gateway makes a certificate of its own.
	Certificate, Key string
}

func isLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || host == "localhost"
}

func (r *configReader) web(s *section) *Web {
	s.require("listen")
	w := &Web{Listen: s.text("listen", "")}
	var host string
	if w.Listen != "" {
		var ok bool
		if host, ok = splitAddress(s, "listen", w.Listen); ok {
			r.claim(s, "listen", w.Listen, listenerIdentity(w.Listen))
		}
	}
	w.Certificate, w.Key = r.keyPair(s)
	if w.TLS = s.flag("tls", w.Certificate != "" || !isLoopback(host)); !w.TLS && w.Certificate != "" {
		s.fail("tls", "a certificate is of no use without tls; remove one")
	}
	s.finish()
	return w
}

func (r *configReader) keyPair(s *section) (certificate, key string) {
	certificate, key = r.config.path(s.text("certificate", "")), r.config.path(s.text("key", ""))
	if certificate+key != "" {
		s.require("certificate", "key")
	}
	return certificate, key
}
