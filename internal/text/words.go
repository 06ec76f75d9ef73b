package text

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// plain reports whether text is tidy already, with no letter above highest.
func plain(s string, highest rune) bool {
	for i, r := range s {
		if r < ' ' || r > '~' && (r < 'À' || r > highest) || r == ' ' && (i == 0 || i == len(s)-1 || s[i-1] == ' ') {
			return false
		}
	}
	return true
}

// Tidy makes one line of a cell: single spaces, none at the ends, and nothing invisible.
func Tidy(s string) string {
	if plain(s, 'ÿ') {
		return s
	}
	return norm.NFC.String(strings.Join(strings.Fields(strings.Map(func(r rune) rune {
		switch {
		case unicode.Is(unicode.Cf, r):
			return -1
		case unicode.IsControl(r):
			return ' '
		}
		return r
	}, s)), " "))
}

// Fold makes words comparable, whatever their case and accents.
func Fold(s string) string {
	if plain(s, '~') {
		return strings.ToLower(s)
	}
	return strings.ToLower(strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFKD.String(Tidy(s))))
}

// Key is Fold for a heading or a key, in which a space, a hyphen and an underscore are alike.
func Key(s string) string {
	return strings.Map(func(r rune) rune {
		if r == ' ' || r == '-' {
			return '_'
		}
		return r
	}, Fold(s))
}

// YesNo reads a yes or a no in English or Portuguese.
func YesNo(s string) (yes, ok bool) {
	switch Fold(s) {
	case "yes", "y", "true", "t", "on", "x", "1", "1.0", "1,0", "sim", "s", "verdadeiro", "v", "✓", "✔":
		return true, true
	case "no", "n", "false", "f", "off", "", "-", "0", "0.0", "0,0", "nao", "falso":
		return false, true
	}
	return false, false
}

// Nearest returns the choice that word is most likely a slip for, or "".
func Nearest(word string, choices []string) (nearest string) {
	a := []rune(Key(word))
	least := min(len(a)/3+1, 3) + 1
	for _, choice := range choices {
		if b := []rune(Key(choice)); max(len(a)-len(b), len(b)-len(a)) < least {
			if d := distance(a, b); d < least && d < len(a) {
				nearest, least = choice, d
			}
		}
	}
	return nearest
}

// distance counts insertions, deletions, changes and swaps of neighbours.
func distance(a, b []rune) int {
	rows := make([][]int, len(a)+1)
	for i := range rows {
		rows[i] = make([]int, len(b)+1)
		for j := range rows[i] {
			if i == 0 || j == 0 {
				rows[i][j] = i + j
				continue
			}
			change := 1
			if a[i-1] == b[j-1] {
				change = 0
			}
			rows[i][j] = min(rows[i-1][j]+1, rows[i][j-1]+1, rows[i-1][j-1]+change)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				rows[i][j] = min(rows[i][j], rows[i-2][j-2]+1)
			}
		}
	}
	return rows[len(a)][len(b)]
}

// Remedy suggests the nearest choice, or else lists them.
func Remedy(word string, choices []string) string {
	if nearest := Nearest(word, choices); nearest != "" {
		return `did you mean "` + nearest + `"?`
	} else if len(choices) == 0 {
		return "there is none to choose from"
	} else if len(choices) > 40 {
		return "check its spelling"
	}
	return "use one of " + strings.Join(choices, ", ")
}

const formulaStarts = "=+-@\t\r"

// Inert keeps a spreadsheet from taking users' text for a formula.
func Inert(s string) string {
	if bare := strings.TrimLeft(s, "'"); bare != "" && strings.ContainsRune(formulaStarts, rune(bare[0])) {
		return "'" + s
	}
	return s
}

// Literal undoes Inert.
func Literal(s string) string {
	if bare := strings.TrimLeft(s, "'"); bare != s && bare != "" && strings.ContainsRune(formulaStarts, rune(bare[0])) {
		return s[1:]
	}
	return s
}

// OneSlip reports whether two keys differ by a single slip of the finger.
func OneSlip(a, b string) bool {
	return max(len(a)-len(b), len(b)-len(a)) <= 1 && distance([]rune(a), []rune(b)) == 1
}

// Cell is Inert for a file that is only read by people. It also protects what a
// spreadsheet would turn into a number or a date, such as 007, 1E5 or 52-1.
func Cell(s string) string {
	if s != "" && strings.Trim(s, "0123456789.,:/-eE% ") == "" && strings.ContainsAny(s, "0123456789") {
		return "'" + s
	}
	return Inert(s)
}

// Either chooses between two wordings.
func Either[T any](first bool, a, b T) T {
	if first {
		return a
	}
	return b
}
