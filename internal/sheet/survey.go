package sheet

import (
	"archive/zip"
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// survey is what excelize's streaming reader does not tell: merged cells,
// formulas without a result, and whether it stopped short at bad XML.
type survey struct {
	filled     int // rows with a value
	lastNumber int // the last row that has a number, which no tidying can empty
	merges     []merge
	uncomputed map[int][]int // row → columns, from 0
}

type merge struct {
	top, bottom, left, right int
	value                    string
}

// sheetParts maps sheets' names to their files in the archive.
func sheetParts(archive *zip.Reader) (map[string]string, error) {
	var book struct {
		Sheets []struct {
			Name string `xml:"name,attr"`
			ID   string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	var relations struct {
		List []struct {
			ID     string `xml:"Id,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	bookXML, err := fs.ReadFile(archive, "xl/workbook.xml")
	if errors.Is(err, fs.ErrNotExist) {
		return nil, errors.New("this is no .xlsx workbook, but perhaps .ods or .xlsb; save it as .xlsx, or as CSV")
	}
	relationsXML, relationsErr := fs.ReadFile(archive, "xl/_rels/workbook.xml.rels")
	if err := errors.Join(err, relationsErr, xml.Unmarshal(bookXML, &book), xml.Unmarshal(relationsXML, &relations)); err != nil {
		return nil, damagedWorkbook(err)
	}
	targets, parts := map[string]string{}, map[string]string{}
	for _, r := range relations.List {
		if targets[r.ID] = path.Join("xl", r.Target); path.IsAbs(r.Target) {
			targets[r.ID] = r.Target[1:]
		}
	}
	for _, s := range book.Sheets {
		parts[s.Name] = targets[s.ID]
	}
	return parts, nil
}

func attribute(tag []byte, name string) string {
	for _, quote := range []string{`"`, `'`} {
		if _, rest, ok := bytes.Cut(tag, []byte(" "+name+"="+quote)); ok {
			value, _, _ := bytes.Cut(rest, []byte(quote))
			return string(value)
		}
	}
	return ""
}

// surveySheet looks only at tags, which is many times faster than parsing.
func surveySheet(archive *zip.Reader, part string) (*survey, error) {
	file, err := archive.Open(part)
	if err != nil {
		return nil, damagedWorkbook(err)
	}
	defer func() { _ = file.Close() }()
	s := &survey{uncomputed: map[int][]int{}}
	var row, column, lastFilled int
	var cell []byte
	var formula, result, ended bool
	for reader := bufio.NewReaderSize(file, 64<<10); ; {
		chunk, err := reader.ReadSlice('>')
		if errors.Is(err, io.EOF) && ended {
			return s, nil
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, damagedWorkbook(err)
		}
		at := bytes.LastIndexByte(chunk, '<')
		if at < 0 || err != nil {
			continue
		}
		tag := chunk[at+1:]
		closing := tag[0] == '/'
		name := bytes.TrimPrefix(tag, []byte("/"))
		name = name[:bytes.IndexAny(name, " />\t\r\n")]
		name = name[bytes.IndexByte(name, ':')+1:]
		switch name := string(name); {
		case name == "row" && !closing:
			if n, err := strconv.Atoi(attribute(tag, "r")); err == nil {
				row = n - 1
			}
			row, column = row+1, 0
		case name == "c" && !closing:
			cell, formula, result, column = append(cell[:0], tag...), false, false, column+1
		case name == "f":
			formula = true
		case name == "v" || name == "t":
			// An empty result counts only if the cell says that it is text.
			result = result || closing && at > 0 || formula && attribute(cell, "t") == "str"
			if closing && at > 0 && row != lastFilled {
				s.filled, lastFilled = s.filled+1, row
			}
			if closing && at > 0 && s.lastNumber != row && strings.Trim(attribute(cell, "t"), "n") == "" {
				s.lastNumber = row
			}
		case name == "c" && formula && !result:
			if c, _, err := excelize.CellNameToCoordinates(attribute(cell, "r")); err == nil {
				column = c
			}
			if len(s.uncomputed) <= MaxRows && column <= MaxColumns {
				s.uncomputed[row] = append(s.uncomputed[row], column-1)
			}
		case name == "mergeCell" && !closing:
			if err := s.addMerge(attribute(tag, "ref")); err != nil {
				return nil, err
			}
		case name == "worksheet":
			ended = closing
		}
	}
}

func (s *survey) addMerge(ref string) error {
	from, to, _ := strings.Cut(ref, ":")
	left, top, err1 := excelize.CellNameToCoordinates(from)
	right, bottom, err2 := excelize.CellNameToCoordinates(to)
	if len(s.merges) == MaxRows {
		return fmt.Errorf("the sheet has more than the limit of %d merged ranges", MaxRows)
	} else if err1 == nil && err2 == nil && left <= MaxColumns {
		s.merges = append(s.merges, merge{top: top, bottom: bottom, left: left - 1, right: min(right, MaxColumns) - 1})
	}
	return nil
}

func put(cells []string, column int, value string) []string {
	for len(cells) <= column {
		cells = append(cells, "")
	}
	cells[column] = value
	return cells
}

// mend gives each merged cell the value that it shows, and marks uncomputed ones.
func (s *survey) mend(rows source, header int) source {
	return func(visit func(Row) bool) error {
		waiting := slices.SortedFunc(slices.Values(s.merges), func(a, b merge) int { return a.top - b.top })
		var open []merge
		last, stopped := 0, false
		show := func(r Row) {
			for _, column := range s.uncomputed[r.Number] {
				r.Cells = put(r.Cells, column, Uncomputed)
			}
			for ; len(waiting) > 0 && waiting[0].top <= r.Number && len(open) < MaxColumns; waiting = waiting[1:] {
				if m := waiting[0]; m.top == r.Number && m.top > header && m.left < len(r.Cells) && r.Cells[m.left] != "" {
					m.value = r.Cells[m.left]
					open = append(open, m)
				}
			}
			// A title across the sheet stays one cell, so that it is known for a title.
			if len(r.Cells) > 0 && slices.IndexFunc(r.Cells, func(c string) bool { return c != "" }) < len(r.Cells)-1 {
				for _, m := range open {
					for column := m.left; column <= m.right && m.bottom >= r.Number; column++ {
						r.Cells = put(r.Cells, column, m.value)
					}
				}
			}
			open = slices.DeleteFunc(open, func(m merge) bool { return m.bottom <= r.Number })
			stopped = stopped || !visit(r)
		}
		// Rows that hold nothing but uncomputed formulas look empty to excelize.
		catchUp := func(to int) {
			for last++; last < to && !stopped && len(s.uncomputed) > 0; last++ {
				if s.uncomputed[last] != nil {
					show(Row{Number: last})
				}
			}
			last = to
		}
		err := rows(func(r Row) bool {
			catchUp(r.Number)
			show(r)
			return !stopped
		})
		if err == nil && !stopped && last < s.lastNumber {
			return damagedWorkbook(fmt.Errorf("nothing after row %d can be read", last))
		}
		catchUp(excelize.TotalRows + 1)
		return err
	}
}
