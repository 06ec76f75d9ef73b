// Package sheet reads a table from a CSV file or a workbook, however it was saved.
package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
)

// Limits.
const (
	MaxRows     = 200_000  // that are not empty, below the header
	MaxFile     = 32 << 20 // bytes
	MaxUnpacked = 128 << 20
	MaxColumns  = 1024
	maxCell     = 256 << 10 // bytes; more than a spreadsheet allows
	maxPreamble = 100       // rows that are not empty, above the header
	fullHeader  = 4         // known headings that leave no doubt
)

// ErrNoHeader means that no row looks like the table's header.
var ErrNoHeader = errors.New("no header row")

// Row is one row that is not empty. Its cells are tidied, and its list is reused.
type Row struct {
	Number int // as a spreadsheet shows it
	Cells  []string
}

// Uncomputed stands in a cell whose formula was saved without its result.
const Uncomputed = "#UNCOMPUTED!"

// Table is a file, with its header found.
type Table struct {
	Sheet    string // empty for CSV
	CodePage string // if one had to be guessed
	// Decimal is the mark that the file's numbers must have, if anything shows it.
	Decimal byte
	Header  Row
	Above   []int // rows with text above the header
	Size    int   // about how many rows there are, and at most MaxRows and the preamble
	rows    source
}

// source shows rows from the top until visit returns false.
type source func(visit func(Row) bool) error

// Open finds the table in a file. Sheet may name a workbook's sheet. Score
// says how many of a row's cells are known headings.
func Open(name string, data []byte, sheet string, score func([]string) int) (*Table, error) {
	head := strings.ToLower(string(bytes.TrimLeft(data[:min(len(data), 256)], "\xEF\xBB\xBF \r\n\t")))
	switch {
	case len(data) > MaxFile:
		return nil, fmt.Errorf("the file is larger than the limit of %d MB", MaxFile>>20)
	case bytes.HasPrefix(data, []byte("\xD0\xCF\x11\xE0")):
		return nil, errors.New("this is an old .xls workbook, or one with a password; save it as .xlsx without a password, or as CSV")
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return openWorkbook(data, sheet, score)
	case strings.HasPrefix(head, "<?xml"), strings.HasPrefix(head, "<html"), strings.HasPrefix(head, "<!doctype"), strings.HasPrefix(head, "<table"):
		return nil, errors.New("this is a web page or an XML file; open it in the spreadsheet, and save it as .xlsx or as CSV")
	case len(data) == 0:
		return nil, errors.New("the file is empty")
	}
	t, err := openText(data, score)
	if err != nil && strings.EqualFold(filepath.Ext(name), ".xls") {
		err = fmt.Errorf("%w; save an old .xls workbook as .xlsx, or as CSV", err)
	}
	return t, err
}

// findHeader returns the table whose header is the best of the first rows.
func findHeader(rows source, score func([]string) int) (t *Table, best int, err error) {
	const enough = 2
	var above []int
	err = rows(func(r Row) bool {
		if s := score(r.Cells); s >= enough && s > best {
			t, best = &Table{Header: Row{r.Number, append([]string(nil), r.Cells...)}, Above: above, rows: rows}, s
		}
		above = append(above, r.Number)
		return best < fullHeader && len(above) <= maxPreamble
	})
	if t != nil {
		return t, best, nil // a fault further down is for Rows to report
	}
	return nil, 0, err
}

func tooManyRows() error { return fmt.Errorf("the table has more than the limit of %d rows", MaxRows) }

func tooManyColumns(row int) error {
	return fmt.Errorf("row %d has more than the limit of %d columns", row, MaxColumns)
}

// Rows shows the rows below the header.
func (t *Table) Rows(visit func(Row)) error {
	count := 0
	err := t.rows(func(r Row) bool {
		if r.Number > t.Header.Number {
			if count++; count <= MaxRows {
				visit(r)
			}
		}
		return count <= MaxRows
	})
	if count > MaxRows {
		return tooManyRows()
	}
	return err
}

// trim drops a row's empty end.
func trim(cells []string) []string {
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

// IsError reports whether a cell shows a spreadsheet's error in place of a value.
func IsError(cell string) bool {
	if !strings.HasPrefix(cell, "#") {
		return len(cell) >= 7 && len(cell) <= 8 && (strings.HasPrefix(cell, "Err:5") || strings.HasPrefix(cell, "Erro:5"))
	}
	upper := strings.ToUpper(cell)
	return upper == "#N/A" || upper == "#N/D" || upper == "#N/DISP" || len(cell) > 2 && strings.Trim(cell, "#") == "" ||
		upper == cell && !strings.Contains(cell, " ") && (strings.HasSuffix(cell, "!") || strings.HasSuffix(cell, "?"))
}
