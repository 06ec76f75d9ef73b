package sheet

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/subgate/subgate/internal/text"
)

func openText(data []byte, score func([]string) int) (*Table, error) {
	content, codePage, err := text.Decode(data)
	if err != nil {
		return nil, err
	}
	separators := ",;\t|"
	first, rest, _ := strings.Cut(content, "\n")
	if named, ok := strings.CutPrefix(strings.ToLower(strings.TrimLeft(first[:min(len(first), 16)], `"`)), "sep="); ok && named != "" {
		separators, content = named[:1]+separators, rest // a spreadsheet does not count this line as a row
	}
	var table *Table
	var most int
	var failure error
	for _, separator := range []byte(separators) {
		t, best, err := findHeader(delimited(content, separator), score)
		if failure = cmp.Or(failure, err); best > most {
			table, most = t, best
			t.CodePage, t.Decimal = codePage, map[byte]byte{',': '.', ';': ','}[separator]
		}
	}
	if table == nil {
		return nil, cmp.Or(failure, ErrNoHeader)
	}
	if table.Size = strings.Count(content, "\n"); table.Size > MaxRows { // count before the caller builds anything
		table.Size = 0
		if err := table.Rows(func(Row) { table.Size++ }); err != nil {
			return nil, err
		}
	}
	return table, nil
}

// delimited splits the text itself. encoding/csv either refuses 5" pipe, or
// lets one unclosed quote swallow the rows after it in silence.
func delimited(content string, separator byte) source {
	return func(visit func(Row) bool) error {
		var cells []string
		for rest, number := content, 1; rest != ""; number++ {
			cells = cells[:0]
			for more := true; more; {
				cell, after, ok := field(rest, separator)
				if !ok {
					return fmt.Errorf("row %d: a quotation mark is not closed; close it, or double it if it belongs to the text", number)
				} else if len(cell) > maxCell {
					return fmt.Errorf("row %d has a cell longer than the limit of %d kB", number, maxCell>>10)
				}
				if cell = text.Tidy(cell); len(cells) < MaxColumns {
					cells = append(cells, cell)
				} else if cell != "" {
					return tooManyColumns(number)
				}
				more, rest = after != "" && after[0] == separator, after[min(len(after), 1):]
			}
			if cells = trim(cells); len(cells) > 0 && !visit(Row{number, cells}) {
				break
			}
		}
		return nil
	}
}

// field returns the first cell, and the text from the separator or line end after it.
func field(s string, separator byte) (cell, rest string, ok bool) {
	end := func(from int) int {
		for from < len(s) && s[from] != separator && s[from] != '\n' {
			from++
		}
		return from
	}
	open := len(s) - len(strings.TrimLeft(s, " \u00A0"))
	if strings.HasPrefix(s[open:], `="`) { // how exports keep a number as text
		open++
	}
	if open == len(s) || s[open] != '"' {
		return s[:end(0)], s[end(0):], true
	}
	shut := open + 1
	for {
		next := strings.IndexByte(s[shut:], '"')
		if next < 0 {
			return "", "", false
		}
		if shut += next; !strings.HasPrefix(s[shut:], `""`) {
			break
		}
		shut += 2
	}
	inner, after := s[open+1:shut], end(shut+1)
	if strings.TrimSpace(s[shut+1:after]) != "" { // as in "A" phase: the quotes are text
		return s[:after], s[after:], !strings.Contains(inner, "\n")
	}
	if holdsRows(inner, string(separator)) {
		return "", "", false
	}
	cell = strings.ReplaceAll(inner, `""`, `"`)
	if len(cell) > 2 && strings.HasPrefix(cell, `="`) && strings.Count(cell, `"`) == 2 && strings.HasSuffix(cell, `"`) {
		cell = cell[2 : len(cell)-1]
	}
	return cell, s[after:], true
}

// holdsRows tells two stray marks, rows apart, from one cell of several lines.
// A row has at least four separators, and unlike prose no space after them.
func holdsRows(cell, separator string) bool {
	_, later, spans := strings.Cut(cell, "\n")
	if !spans {
		return false
	}
	breaks, all := strings.Count(cell, "\n"), strings.Count(cell, separator)
	return all-strings.Count(cell, separator+" ") >= 4*breaks || strings.Count(later, separator) >= 4 && all >= 2*breaks+3
}
