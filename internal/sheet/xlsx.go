package sheet

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/subgate/subgate/internal/text"
)

func damagedWorkbook(err error) error {
	return fmt.Errorf("the workbook is damaged or cut short (%w); save it again as .xlsx", err)
}

func openWorkbook(data []byte, want string, score func([]string) int) (table *Table, err error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, damagedWorkbook(err)
	}
	var unpacked uint64 // archive/zip holds each part to the size that it declares
	for _, part := range archive.File {
		if unpacked += min(part.UncompressedSize64, MaxUnpacked+1); unpacked > MaxUnpacked {
			return nil, fmt.Errorf("the workbook unpacks to more than the limit of %d MB; save the map's sheet as CSV", MaxUnpacked>>20)
		}
	}
	parts, err := sheetParts(archive)
	if err != nil {
		return nil, err
	}
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{RawCellValue: true, UnzipSizeLimit: MaxUnpacked, UnzipXMLSizeLimit: 16 << 20})
	if err != nil {
		return nil, damagedWorkbook(err)
	}
	defer func() {
		if err != nil {
			_ = book.Close()
		}
	}()
	if table, err = chooseSheet(book, want, score); err != nil {
		return nil, err
	}
	s, err := surveySheet(archive, parts[table.Sheet])
	if err != nil {
		return nil, fmt.Errorf("sheet %q: %w", table.Sheet, err)
	} else if s.filled-len(table.Above)-1 > MaxRows {
		return nil, tooManyRows()
	}
	table.Decimal, table.close = '.', func() { _ = book.Close() }
	table.rows = s.mend(table.rows, table.Header.Number)
	return table, nil
}

func chooseSheet(book *excelize.File, want string, score func([]string) int) (*Table, error) {
	names := book.GetSheetList()
	if want != "" {
		at := slices.IndexFunc(names, func(name string) bool { return text.Fold(name) == text.Fold(want) })
		if at < 0 {
			return nil, fmt.Errorf("the workbook has no sheet %q; %s", want, text.Remedy(want, names))
		}
		names = names[at : at+1]
	}
	var found []*Table
	most := 0
	for _, name := range names {
		t, rank, err := findHeader(sheetRows(book, name), score)
		if err != nil {
			return nil, fmt.Errorf("sheet %q: %w", name, err)
		} else if t == nil {
			continue
		}
		t.Sheet, rank = name, 2*min(rank, 4)
		if visible, _ := book.GetSheetVisible(name); visible {
			rank++
		}
		if rank > most {
			found, most = nil, rank
		}
		if rank == most {
			found = append(found, t)
		}
	}
	if len(found) > 1 {
		return nil, fmt.Errorf("the sheets %q and %q both have the header; name one with point_map_sheet or --sheet", found[0].Sheet, found[1].Sheet)
	} else if len(found) == 0 {
		return nil, fmt.Errorf("%w in the sheets %s", ErrNoHeader, strings.Join(names, ", "))
	}
	return found[0], nil
}

func sheetRows(book *excelize.File, name string) source {
	return func(visit func(Row) bool) (err error) {
		defer func() {
			if cause := recover(); cause != nil { // excelize trusts the indexes in a file
				err = damagedWorkbook(fmt.Errorf("%v", cause))
			}
		}()
		rows, err := book.Rows(name)
		if err != nil {
			return damagedWorkbook(err)
		}
		defer func() { err = errors.Join(err, rows.Close()) }()
		for number := 1; rows.Next(); number++ {
			cells, err := rows.Columns()
			if err != nil {
				return damagedWorkbook(err)
			}
			for i, cell := range cells {
				cells[i] = text.Tidy(cell)
			}
			if cells = trim(cells); len(cells) > MaxColumns {
				return fmt.Errorf("row %d has more than the limit of %d columns", number, MaxColumns)
			} else if len(cells) > 0 && !visit(Row{number, cells}) {
				break
			}
		}
		return rows.Error()
	}
}
