package iec101

import (
	"fmt"

	"github.com/subgate/subgate/pkg/iec101/asdu"
	"github.com/subgate/subgate/pkg/iec101/ft12"
)

// Describe puts a frame into words, for a trace.
func Describe(size ft12.AddressSize, codec asdu.Codec, raw []byte) string {
	f, err := size.Decode(raw)
	switch {
	case err != nil:
		return err.Error()
	case f.Single:
		return "E5"
	case len(f.Data) == 0:
		return fmt.Sprintf("link %d %s", f.Address, f.Control)
	}
	return fmt.Sprintf("link %d %s: %s", f.Address, f.Control, codec.Describe(f.Data))
}
