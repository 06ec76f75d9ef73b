package site

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/subgate/subgate/internal/ied"
	"github.com/subgate/subgate/internal/sheet"
	"github.com/subgate/subgate/internal/text"
	"github.com/subgate/subgate/pkg/point"
)

// Point is one row of the map.
type Point struct {
	Row         int
	Name        string
	Description string
	Device      string
	Type        *Type
	Address     point.Number
	Register    *Register // of a Modbus device
	Invert      bool
	Inputs      []string // of a double point, the on contact and the off contact
	Transit     time.Duration
	Chatter     int
	ChatterTime time.Duration
	// Deadband, if not negative, is loaded into the RTU for a tma.
	Deadband      float64
	Scale, Offset float64
}

// Channel is where in its device the point is.
func (p *Point) Channel() point.Channel {
	if p.Register != nil {
		return p.Register.Channel()
	}
	return point.Channel{Bank: p.Type.Bank, Number: p.Address}
}

// Registers lists each Modbus device's points.
func (m *Map) Registers() map[string][]ied.Point {
	all := map[string][]ied.Point{}
	for i := range m.Points {
		if p := &m.Points[i]; p.Register != nil {
			all[p.Device] = append(all[p.Device], p.Register.Point)
		}
	}
	return all
}

// Map is a checked point map.
type Map struct {
	Points []Point
	Views  [][]point.Object // for each master of the configuration, in order of address
	// LocalSwitch is the configuration's, as the map spells it.
	LocalSwitch string
	Notes       Problems
}

// ReadMapFile reads a point map. Its error is Problems.
func (c *Config) ReadMapFile(path, sheetName string) (*Map, error) {
	data, err := ReadMapData(path)
	if err != nil {
		return nil, err
	}
	return c.ReadMap(path, data, sheetName)
}

// ReadMapData reads a map's file without looking into it. Its error is Problems.
func ReadMapData(path string) ([]byte, error) {
	data, err := text.ReadFile(path, sheet.MaxFile)
	if err != nil {
		return nil, Problems{{File: path, Text: err.Error()}}
	}
	return data, nil
}

// mapReader holds what must be unique across a map.
type mapReader struct {
	config   *Config
	problems findings
	notes    findings
	header   header
	decimal  byte
	result   Map

	owners    map[string]owner
	names     map[string]int32 // index of point, by folded name
	sources   map[source]int32
	addresses []map[point.Address]int32
	unheaded  map[int]bool

	row sheet.Row // in hand
}

type source struct {
	device  string
	channel point.Channel
}

// reservedViews is how many views get room for every row at once. Growing by
// steps takes several times the memory, but so would room for very many masters.
const reservedViews = 8

// ReadMap checks the content of a map's file. Its error is Problems.
func (c *Config) ReadMap(name string, data []byte, sheetName string) (*Map, error) {
	table, err := sheet.Open(name, data, sheetName, headerScore)
	if errors.Is(err, sheet.ErrNoHeader) {
		err = fmt.Errorf("%w; the map needs one with name, device, type, address and a column for each master", err)
	}
	if err != nil {
		return nil, Problems{{File: name, Text: err.Error()}}
	}
	r := mapReader{
		config: c, problems: findings{file: name, sheet: table.Sheet}, notes: findings{file: name, sheet: table.Sheet},
		decimal: table.Decimal, owners: c.owners(), names: make(map[string]int32, table.Size), sources: map[source]int32{}, unheaded: map[int]bool{},
		result: Map{Points: make([]Point, 0, table.Size), Views: make([][]point.Object, len(c.Masters))},
	}
	for i := range c.Masters {
		r.addresses = append(r.addresses, map[point.Address]int32{})
		if i < reservedViews {
			r.result.Views[i] = make([]point.Object, 0, table.Size)
		}
	}
	r.notes.guessed(table.CodePage)
	for _, number := range table.Above {
		r.notes.add(Problem{Row: number}, "skipped, since it is above the header")
	}
	r.readHeader(table.Header)
	if own := r.header.own; !slices.Contains([]int{own[colName], own[colDevice], own[colType], own[colAddress]}, absent) {
		if err := table.Rows(r.readRow); err != nil {
			r.problems.add(Problem{}, "%v", err)
		} else {
			r.link()
		}
	}
	if len(r.problems.list) > 0 {
		return nil, r.problems.sorted()
	}
	for i, view := range r.result.Views {
		slices.SortFunc(view, func(a, b point.Object) int { return int(a.Address) - int(b.Address) })
		r.result.Views[i] = snug(view)
	}
	r.result.Points, r.result.Notes = snug(r.result.Points), r.notes.sorted()
	return &r.result, nil
}

// snug lets much spare capacity go. A copy costs more than a little of it.
func snug[T any](list []T) []T {
	if cap(list) > len(list)+len(list)/8 {
		return append([]T(nil), list...)
	}
	return list
}

func (r *mapReader) cell(place int) string {
	if place == absent || place >= len(r.row.Cells) {
		return ""
	}
	return r.row.Cells[place]
}

// value is a cell in which a dash also means nothing.
func (r *mapReader) value(place int) string {
	if cell := r.cell(place); cell != "-" && cell != "–" && cell != "—" {
		return cell
	}
	return ""
}

func (r *mapReader) fail(place int, format string, args ...any) {
	at := Problem{Row: r.row.Number}
	if place != absent {
		at.Column = r.header.Cells[place]
	}
	r.problems.add(at, format, args...)
}

func (r *mapReader) readRow(row sheet.Row) {
	if r.row = row; r.problems.unlisted >= maxCounted {
		return
	}
	if why := r.notAPoint(); why != "" {
		first := slices.IndexFunc(row.Cells, func(cell string) bool { return cell != "" })
		r.notes.add(Problem{Row: row.Number}, "skipped %q, %s", row.Cells[first], why)
	} else if r.legible() {
		if strings.HasPrefix(row.Cells[0], "#") {
			r.notes.add(Problem{Row: row.Number}, "%q is a point and no comment, since it has a type; to leave it out, empty its type", row.Cells[0])
		}
		r.readPoint()
	}
}

func (r *mapReader) notAPoint() (why string) {
	h := &r.header
	if c, isHeading := headings[headingKey(r.cell(h.own[colType]))]; isHeading && c == colType && headerScore(r.row.Cells) >= 4 {
		for i, cell := range r.row.Cells {
			if place := r.placeFor(cell); place != nil && *place != i {
				r.fail(absent, "this header has %q in column %s, unlike the one in row %d; give every section the same columns", cell, letter(i), h.Number)
				break
			}
		}
		return "a repeat of the header"
	}
	first := r.row.Cells[0]
	if strings.HasPrefix(first, "#") && !sheet.IsError(first) && typeNamed(r.cell(h.own[colType])) == nil {
		return "a comment"
	}
	filled := 0
	for _, cell := range r.row.Cells {
		if cell != "" {
			filled++
		}
	}
	// A whole row in one cell has the wrong separator, and is no heading.
	if filled == 1 && len(strings.FieldsFunc(first, func(c rune) bool { return strings.ContainsRune(",;|", c) })) >= 5 || slices.ContainsFunc(r.row.Cells, sheet.IsError) {
		return ""
	}
	defining := r.value(h.own[colDevice]) + r.value(h.own[colType]) + r.value(h.own[colAddress])
	for _, m := range h.masters {
		defining += r.value(m[colAddress])
	}
	if name := text.Fold(first); (name == "total" || name == "totais") && r.value(h.own[colDevice])+r.value(h.own[colType]) == "" {
		return "a row of totals"
	}
	if defining == "" || filled == 1 && first != "" && typeNamed(first) == nil {
		return "a heading: it has no device, type or address"
	}
	return ""
}

// legible refuses a row with a spreadsheet's error in it, or with cells out of place.
func (r *mapReader) legible() (ok bool) {
	ok = true
	for i, cell := range r.row.Cells {
		switch {
		case cell == "":
		case i >= len(r.header.Cells) || r.header.Cells[i] == "":
			if !r.unheaded[i] && i >= len(r.header.Cells) && r.problems.sheet == "" {
				r.fail(absent, "%q stands beyond the last heading; put quotes round a cell that holds the separator, or give column %s a heading", cell, letter(i))
				ok = false
			} else if !r.unheaded[i] {
				r.unheaded[i] = true
				r.notes.add(Problem{Row: r.row.Number}, "ignored column %s, which has no heading", letter(i))
			}
		case !sheet.IsError(cell) || slices.Contains(r.header.ignored, i):
		case cell == sheet.Uncomputed:
			r.fail(i, "the formula was saved without its result; open the workbook in a spreadsheet, and save it")
			ok = false
		default:
			r.fail(i, "the cell shows the spreadsheet's error %s; mend the formula, or type the value", cell)
			ok = false
		}
	}
	return ok
}
