package hdlc

import (
	"sync"

	"github.com/sigurn/crc16"
)

// CRC names a CRC-16 as the catalogues do. The empty name is ARC.
type CRC string

// ARC is the CRC that Microlab RTUs are assumed to use.
const ARC CRC = "arc"

var crcs = []struct {
	name  CRC
	table func() *crc16.Table
}{
	{ARC, tableOf(crc16.CRC16_ARC)},
	{"modbus", tableOf(crc16.CRC16_MODBUS)},
	{"usb", tableOf(crc16.CRC16_USB)},
	{"maxim", tableOf(crc16.CRC16_MAXIM)},
	{"buypass", tableOf(crc16.CRC16_BUYPASS)},
	{"x25", tableOf(crc16.CRC16_X_25)},
	{"kermit", tableOf(crc16.CRC16_KERMIT)},
	{"xmodem", tableOf(crc16.CRC16_XMODEM)},
	{"ccitt-false", tableOf(crc16.CRC16_CCITT_FALSE)},
	{"dnp", tableOf(crc16.CRC16_DNP)},
}

func tableOf(params crc16.Params) func() *crc16.Table {
	return sync.OnceValue(func() *crc16.Table { return crc16.MakeTable(params) })
}

// CRCs lists the known names.
func CRCs() []CRC {
	names := make([]CRC, len(crcs))
	for i, c := range crcs {
		names[i] = c.name
	}
	return names
}

func (c CRC) sum(data []byte) uint16 {
	for _, known := range crcs {
		if known.name == c {
			return crc16.Checksum(data, known.table())
		}
	}
	return ARC.sum(data)
}
