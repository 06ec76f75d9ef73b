package sheet

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/subgate/subgate/internal/text"
)

// maxIndex bounds the parts that list a workbook's sheets, which are parsed whole.
const maxIndex = 4 << 20

// workbook is an .xlsx file. Its sheets are streamed; only their shared text is held.
type workbook struct {
	archive *zip.Reader
	sheets  []worksheet
	shared  sharedText
}

type worksheet struct {
	name, part string
	visible    bool
}

func damagedWorkbook(err error) error {
	return fmt.Errorf("the workbook is damaged or cut short (%w); save it again as .xlsx", err)
}

func openWorkbook(data []byte, want string, score func([]string) int) (*Table, error) {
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
	book := &workbook{archive: archive}
	if err := book.readIndex(); err != nil {
		return nil, err
	}
	table, part, err := book.chooseSheet(want, score)
	if err != nil {
		return nil, err
	}
	s, err := book.survey(part, MaxRows+len(table.Above)+1)
	if err != nil {
		return nil, fmt.Errorf("sheet %q: %w", table.Sheet, err)
	}
	table.Decimal, table.Size, table.rows = '.', s.filled, spread(table.rows, s.merges, table.Header.Number)
	return table, nil
}

func (b *workbook) parse(part string, into any) error {
	file, err := b.archive.Open(part)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	return xml.NewDecoder(io.LimitReader(file, maxIndex)).Decode(into)
}

// readIndex finds the sheets, and reads the text that they share.
func (b *workbook) readIndex() error {
	var index struct {
		Sheets []struct {
			Name  string `xml:"name,attr"`
			ID    string `xml:"id,attr"`
			State string `xml:"state,attr"`
		} `xml:"sheets>sheet"`
	}
	var relations struct {
		List []struct {
			ID     string `xml:"Id,attr"`
			Type   string `xml:"Type,attr"`
			Target string `xml:"Target,attr"`
		} `xml:"Relationship"`
	}
	err := b.parse("xl/workbook.xml", &index)
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New("this is no .xlsx workbook, but perhaps .ods or .xlsb; save it as .xlsx, or as CSV")
	} else if err := cmp.Or(err, b.parse("xl/_rels/workbook.xml.rels", &relations)); err != nil {
		return damagedWorkbook(err)
	}
	parts, sharedPart := map[string]string{}, ""
	for _, r := range relations.List {
		part := path.Join("xl", r.Target)
		if path.IsAbs(r.Target) {
			part = r.Target[1:]
		}
		switch path.Base(r.Type) {
		case "worksheet":
			parts[r.ID] = part
		case "sharedStrings":
			sharedPart = part
		}
	}
	taken := map[string]bool{"": true} // a chart has no part here, and none is read twice
	for _, s := range index.Sheets {
		if part := parts[s.ID]; !taken[part] {
			taken[part], b.sheets = true, append(b.sheets, worksheet{s.Name, part, s.State == "" || s.State == "visible"})
		}
	}
	if sharedPart == "" {
		return nil
	}
	return b.shared.read(b.archive, sharedPart)
}

func names(sheets []worksheet) (list []string) {
	for _, s := range sheets {
		list = append(list, s.name)
	}
	return list
}

// chooseSheet prefers a whole header to part of one, and then a visible sheet to a hidden one.
func (b *workbook) chooseSheet(want string, score func([]string) int) (table *Table, part string, err error) {
	sheets := b.sheets
	if want != "" {
		at := slices.IndexFunc(sheets, func(s worksheet) bool { return text.Fold(s.name) == text.Fold(want) })
		if at < 0 {
			return nil, "", fmt.Errorf("the workbook has no sheet %q; %s", want, text.Remedy(want, names(sheets)))
		}
		sheets = sheets[at : at+1]
	}
	most, rival := 0, ""
	for _, s := range sheets {
		t, rank, err := findHeader(b.rows(s.part), score)
		if err != nil {
			return nil, "", fmt.Errorf("sheet %q: %w", s.name, err)
		} else if t == nil {
			continue
		}
		if t.Sheet, rank = s.name, 2*min(rank, fullHeader); s.visible {
			rank++
		}
		if rank > most {
			table, part, most, rival = t, s.part, rank, ""
		} else if rank == most {
			rival = cmp.Or(rival, s.name)
		}
	}
	if rival != "" {
		return nil, "", fmt.Errorf("the sheets %q and %q both have the header; name one with point_map_sheet or --sheet", table.Sheet, rival)
	} else if table == nil {
		return nil, "", fmt.Errorf("%w in the sheets %s", ErrNoHeader, strings.Join(names(sheets), ", "))
	}
	return table, part, nil
}
