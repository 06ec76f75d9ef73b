package sheet

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
)

// survey is what must be known of a sheet before its rows are read: that it is
// whole and within the limits, and its merged cells, which are listed last.
type survey struct {
	filled int // rows with a value
	merges []merge
}

type merge struct {
	top, bottom, left, right int
	value                    string
}

func (b *workbook) survey(part string, mostRows int) (s survey, failure error) {
	counted := false
	err := scan(b.archive, part, "worksheet", func(e *element) bool {
		switch string(e.name) {
		case "row":
			counted = false
		case "v", "t":
			if !counted && !e.opens && len(e.before) > 0 {
				if counted, s.filled = true, s.filled+1; s.filled > mostRows {
					failure = tooManyRows()
				}
			}
		case "mergeCell":
			failure = s.addMerge(e.attribute("ref"))
		}
		return failure == nil
	})
	slices.SortFunc(s.merges, func(a, b merge) int { return a.top - b.top })
	return s, cmp.Or(failure, err)
}

func (s *survey) addMerge(reference []byte) error {
	from, to, _ := bytes.Cut(reference, []byte(":"))
	left, top := place(from)
	right, bottom := place(to)
	if len(s.merges) == MaxRows {
		return fmt.Errorf("the sheet has more than the limit of %d merged ranges", MaxRows)
	} else if left >= 0 && right >= left {
		s.merges = append(s.merges, merge{top: top, bottom: bottom, left: left, right: min(right, MaxColumns-1)})
	}
	return nil
}

// spread gives each merged cell below the header the value that it shows.
func spread(rows source, merges []merge, header int) source {
	return func(visit func(Row) bool) error {
		waiting, open := merges, []merge(nil)
		return rows(func(r Row) bool {
			open = slices.DeleteFunc(open, func(m merge) bool { return m.bottom < r.Number })
			for ; len(waiting) > 0 && waiting[0].top <= r.Number; waiting = waiting[1:] {
				if m := waiting[0]; m.top == r.Number && m.top > header && m.left < len(r.Cells) && len(open) < MaxColumns {
					m.value = r.Cells[m.left]
					open = append(open, m)
				}
			}
			// A title across the sheet stays one cell, so that it is known for a title.
			if slices.IndexFunc(r.Cells, func(c string) bool { return c != "" }) < len(r.Cells)-1 {
				for _, m := range open {
					for column := m.left; column <= m.right; column++ {
						r.Cells = put(r.Cells, column, m.value)
					}
				}
			}
			r.Cells = trim(r.Cells)
			return len(r.Cells) == 0 || visit(r)
		})
	}
}
