package text

import (
	"fmt"
	"testing"
)

func outcome[T any](value T, err error) string {
	if err != nil {
		return err.Error()
	}
	return fmt.Sprint(value)
}

func TestNumberTakesEitherMarkUnlessThatIsAmbiguous(t *testing.T) {
	for _, c := range []struct {
		cell string
		mark byte
		want string
	}{
		{"0,5", '.', "0.5"}, {"0.125", ',', "0.125"}, {"−2,25", 0, "-2.25"}, {".5", 0, "0.5"}, {"2,5E-2", 0, "0.025"},
		{"1.234,5", 0, "1234.5"}, {"1,234.5", 0, "1234.5"}, {"1\u00A0234,5", 0, "1234.5"}, {"'12", 0, "12"},
		{"1.250", '.', "1.25"}, {"1,250", ',', "1.25"}, {"1.2500", ',', "1.25"},
		{"1.250", ',', "1.250 is ambiguous: it could be 1250, or a decimal; write it without a thousands separator, or with a fourth decimal place"},
		{"NaN", 0, `"NaN" is not a number`}, {"Inf", 0, `"Inf" is not a number`}, {"1e999", 0, `"1e999" is not a number`},
		{"1,2,3", 0, `"1,2,3" is not a number`}, {"1_0", 0, `"1_0" is not a number`}, {"", 0, `"" is not a number`},
	} {
		if got := outcome(Number(c.cell, c.mark)); got != c.want {
			t.Errorf("%q with mark %q: got %s, want %s", c.cell, c.mark, got, c.want)
		}
	}
}

func TestWholeTakesFloatsThatLoseNothing(t *testing.T) {
	for cell, want := range map[string]string{
		"010": "10", "0x1F": "31", "17.0": "17", "17,00": "17", "1000.9999999999": "1001", "１２": "12",
		"70 001": "70001", "1.000.001": "1000001", "7.0001E+04": "70001",
		"7.00E+04": "7.00E+04 may have been rounded; write all its digits",
		"8E1":      "8E1 may have been rounded; write all its digits",
		"1.5":      "1.5 is not a whole number",
		"1.000":    "1.000 is ambiguous: it could be 1000, or a decimal; write it without a thousands separator",
	} {
		if got := outcome(Whole(cell)); got != want {
			t.Errorf("%q: got %s, want %s", cell, got, want)
		}
	}
}
