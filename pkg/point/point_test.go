package point

import (
	"testing"
	"time"
)

func TestQualityAndTimeReadAsAnEngineerWritesThem(t *testing.T) {
	instant := time.Date(2026, 3, 1, 9, 30, 15, 7_900_000, time.FixedZone("", -3*3600))
	for _, c := range [][2]string{
		{Quality(0).String(), "good"},
		{Unknown.String(), "IV NT"},
		{Quality(0xF1).String(), "IV NT SB BL OV"},
		{Time{}.String(), "no time"},
		{At(instant, true).String(), "2026-03-01 12:30:15.007"},
		{At(instant, false).String(), "2026-03-01 12:30:15.007 (time invalid)"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}

func TestScalingGoesBothWaysAndZeroMeansOne(t *testing.T) {
	for object, outward := range map[Object]float64{{}: 10, {Offset: 3}: 13, {Scale: -16, Offset: 4}: -156} {
		if out, in := object.Outward(10), object.Inward(outward); out != outward || in != 10 {
			t.Errorf("%+v: out %g, in %g", object, out, in)
		}
	}
}
