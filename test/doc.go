// Package test runs the built program from outside, on pseudo-terminals.
package test
