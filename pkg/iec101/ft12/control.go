package ft12

import "fmt"

// Control is a frame's control byte: four flags and a function.
type Control uint8

// The flags. FCB and FCV are a primary's; ACD and DFC are the same bits from a secondary.
const (
	DIR Control = 0x80
	PRM Control = 0x40
	FCB Control = 0x20
	FCV Control = 0x10
	ACD Control = 0x20
	DFC Control = 0x10
)

// A primary's functions, with PRM.
const (
	ResetLink     = PRM
	ResetProcess  = PRM | 1
	TestLink      = PRM | 2
	SendConfirm   = PRM | 3
	SendNoReply   = PRM | 4
	RequestAccess = PRM | 8
	RequestStatus = PRM | 9
	RequestClass1 = PRM | 10
	RequestClass2 = PRM | 11
)

// A secondary's functions.
const (
	Ack            Control = 0
	Nack           Control = 1
	UserData       Control = 8
	NoData         Control = 9
	Status         Control = 11
	NotImplemented Control = 15
)

// Function returns the function with PRM, and no other flag.
func (c Control) Function() Control { return c & (PRM | 0x0F) }

// Has reports whether a flag is set.
func (c Control) Has(flag Control) bool { return c&flag != 0 }

// With sets a flag if on is true.
func (c Control) With(flag Control, on bool) Control {
	if on {
		return c | flag
	}
	return c
}

var functionNames = map[Control]string{
	ResetLink: "reset link", ResetProcess: "reset process", TestLink: "test link", SendConfirm: "send",
	SendNoReply: "send without reply", RequestAccess: "request access", RequestStatus: "request status",
	RequestClass1: "poll class 1", RequestClass2: "poll class 2",
	Ack: "acknowledge", Nack: "refuse", UserData: "data", NoData: "no data", Status: "status", NotImplemented: "not implemented",
}

func (c Control) String() string {
	text, known := functionNames[c.Function()]
	if !known {
		text = fmt.Sprintf("function %d", uint8(c&0x0F))
	}
	if c.Has(PRM) {
		if c.Has(FCV) {
			text += fmt.Sprintf(" FCB=%d", uint8(c>>5&1))
		}
		return text
	}
	if c.Has(ACD) {
		text += " ACD"
	}
	if c.Has(DFC) {
		text += " DFC"
	}
	return text
}
