package text

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

var (
	minus     = strings.NewReplacer("−", "-", "–", "-")
	eitherWay = regexp.MustCompile(`^[+-]?[1-9]\d{0,2}[.,]\d{3}$`)
	grouped   = regexp.MustCompile(`^([+-]?[1-9]\d{0,2})((?:\.\d{3})+(?:,\d*)?|(?:,\d{3})+(?:\.\d*)?|(?:[ '’]\d{3})+(?:[.,]\d*)?)$`)
	decimal   = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$`)
)

// Number reads a number with a decimal point or comma. One like 1.250 could be
// either; it is refused unless mark, the file's own decimal mark, settles it.
func Number(s string, mark byte) (float64, error) {
	return number(s, mark, ", or with a fourth decimal place")
}

func number(s string, mark byte, otherRemedy string) (float64, error) {
	t := minus.Replace(norm.NFKC.String(strings.TrimPrefix(s, "'")))
	if eitherWay.MatchString(t) {
		if at := len(t) - 4; t[at] != mark {
			return 0, fmt.Errorf("%s is ambiguous: it could be %s, or a decimal; write it without a thousands separator%s", s, t[:at]+t[at+1:], otherRemedy)
		}
	} else if m := grouped.FindStringSubmatch(t); m != nil {
		t = m[1] + strings.ReplaceAll(m[2], string([]rune(m[2])[0]), "")
	}
	t = strings.Replace(t, ",", ".", 1)
	n, err := strconv.ParseFloat(t, 64)
	if err != nil || !decimal.MatchString(t) {
		return 0, fmt.Errorf("%q is not a number", s)
	}
	return n, nil
}

// Whole reads a whole number, also one that a spreadsheet has written as a float.
func Whole(s string) (int64, error) {
	if n, err := strconv.ParseInt(s, 10, 64); err == nil {
		return n, nil
	}
	if hex, ok := strings.CutPrefix(strings.ToLower(s), "0x"); ok {
		if n, err := strconv.ParseUint(hex, 16, 62); err == nil {
			return int64(n), nil
		}
	}
	f, err := number(s, 0, "")
	if err != nil {
		return 0, err
	}
	n := math.Round(f)
	if math.Abs(f-n) > 1e-7 || math.Abs(n) > 1e15 {
		return 0, fmt.Errorf("%s is not a whole number", s)
	}
	// 7.00E+04 is what a narrow column shows of 70001.
	if mantissa, _, scientific := strings.Cut(strings.ToLower(s), "e"); scientific {
		digits := len(strings.Map(func(r rune) rune {
			if r < '0' || r > '9' {
				return -1
			}
			return r
		}, mantissa))
		if digits < len(strconv.FormatInt(int64(math.Abs(n)), 10)) {
			return 0, fmt.Errorf("%s may have been rounded; write all its digits", s)
		}
	}
	return int64(n), nil
}
