// Package deb tests the ways to install the gateway: the packages that
// `make deb` has written, and `go install`. Run it with `make deb-test`.
package deb
