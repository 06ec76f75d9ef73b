// Package message is the data that Microlab RTUs carry in I frames. The
// operation codes are documented; every layout after them is assumed, and is
// written down only here.
package message

import "fmt"

// Op is a message's first byte.
type Op uint8

// The 24 operation codes.
const (
	Restart       Op = 0x00
	StatusChanged Op = 0x01
	AskStatus     Op = 0x0F
	LoadDeadbands Op = 0x13

	ChangesTSI Op = 0x41
	ReadTSI    Op = 0x42
	LastTSI    Op = 0x43
	ChangesTSS Op = 0x51
	ReadTSS    Op = 0x52
	LastTSS    Op = 0x53
	ReadTMD    Op = 0xC2
	LastTMD    Op = 0xC3
	ChangesTMT Op = 0xC9
	ReadTMT    Op = 0xCA
	LastTMT    Op = 0xCB
	ChangesTMA Op = 0xD1
	ReadTMA    Op = 0xD2
	LastTMA    Op = 0xD3

	SelectOn  Op = 0x92
	SelectOff Op = 0x93
	SwitchOn  Op = 0x94
	SwitchOff Op = 0x95
	Raise     Op = 0x96
	Lower     Op = 0x97
)

// Kind is one of the five kinds of monitored point. Its value is the code
// that reads it.
type Kind Op

// The kinds.
const (
	TSI = Kind(ReadTSI) // status bit
	TSS = Kind(ReadTSS) // status bit, in the same range of numbers as TSI
	TMD = Kind(ReadTMD) // 16-bit measurement, never reported by exception
	TMT = Kind(ReadTMT) // tap position
	TMA = Kind(ReadTMA) // 12-bit measurement
)

// Changes is the code that asks for the kind's changes. TMD has none.
func (k Kind) Changes() Op { return Op(k) - 1 }

// Read is the code of an integrity request, and of all its blocks but the last.
func (k Kind) Read() Op { return Op(k) }

// Last is the code of an integrity's last block.
func (k Kind) Last() Op { return Op(k) + 1 }

func (k Kind) String() string {
	return map[Kind]string{TSI: "TSI", TSS: "TSS", TMD: "TMD", TMT: "TMT", TMA: "TMA"}[k]
}

// Kind returns the kind of point that the operation reads or reports, or 0.
func (op Op) Kind() Kind {
	for _, k := range [...]Kind{TSI, TSS, TMD, TMT, TMA} {
		if op == k.Read() || op == k.Last() || op == k.Changes() && k != TMD {
			return k
		}
	}
	return 0
}

// IsChanges reports whether the operation asks for or carries changes.
func (op Op) IsChanges() bool { return op.Kind() != 0 && op == op.Kind().Changes() }

// IsCommand reports whether the operation selects or operates an output.
func (op Op) IsCommand() bool { return op >= SelectOn && op <= Lower }

var names = map[Op]string{
	Restart: "restart", StatusChanged: "status changed", AskStatus: "status", LoadDeadbands: "dead bands",
	SelectOn: "select on", SelectOff: "select off", SwitchOn: "switch on", SwitchOff: "switch off",
	Raise: "raise", Lower: "lower",
}

func (op Op) String() string {
	switch k := op.Kind(); {
	case names[op] != "":
		return names[op]
	case k == 0:
		return fmt.Sprintf("operation %02X", uint8(op))
	case op == k.Changes():
		return k.String() + " changes"
	case op == k.Last():
		return k.String() + " integrity, last block"
	default:
		return k.String() + " integrity"
	}
}
