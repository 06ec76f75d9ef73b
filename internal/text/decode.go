// Package text reads and writes text as people and their spreadsheets do.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

// ReadFile reads a file, unless it is larger than limit.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, errors.Unwrap(err) // the caller names the file
	}
	defer func() { _ = f.Close() }()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	} else if info.IsDir() {
		return nil, errors.New("it is a folder; name a file")
	}
	var data bytes.Buffer
	if info.Size() <= limit {
		data.Grow(int(info.Size()) + bytes.MinRead)
		_, err = data.ReadFrom(io.LimitReader(f, limit+1))
	}
	if info.Size() > limit || int64(data.Len()) > limit {
		return nil, fmt.Errorf("the file is larger than the limit of %d MB", limit>>20)
	}
	return data.Bytes(), err
}

// Decode returns a file's text in composed UTF-8, with LF for every line end.
// If it had to guess a code page, it names it.
func Decode(data []byte) (text, guessed string, err error) {
	if wide := wideEncoding(data); wide != nil {
		if data, err = wide.NewDecoder().Bytes(data); err != nil || bytes.ContainsRune(data, utf8.RuneError) {
			return "", "", errors.New("the UTF-16 text is damaged or cut short; save the file again")
		}
	}
	data = bytes.TrimRight(data, "\x00\x1A") // padding, and the end mark of MS-DOS
	if bytes.IndexByte(data, 0) >= 0 {
		return "", "", errors.New("the file is not text")
	}
	text = string(bytes.ReplaceAll(data, []byte("\uFEFF"), nil))
	if strings.Contains(text, "\r") {
		text = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n").Replace(text)
	}
	if !utf8.ValidString(text) {
		text, guessed = fromCodePage(text)
	}
	return norm.NFC.String(text), guessed, nil
}

// wideEncoding recognises UTF-16 and UTF-32 by their mark, or UTF-16 by its zeros.
func wideEncoding(data []byte) encoding.Encoding {
	var zeros [2]int
	sample := data[:min(len(data), 512)]
	for i, b := range sample {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch starts := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }; {
	case starts("\xFF\xFE\x00\x00"), starts("\x00\x00\xFE\xFF"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case starts("\xFF\xFE"), zeros[1] > len(sample)/4 && zeros[0] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case starts("\xFE\xFF"), zeros[0] > len(sample)/4 && zeros[1] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// fromCodePage picks among the code pages of Excel's three kinds of CSV, by
// which gives the most likely letters. Lines that are UTF-8 stay so, since
// files get pasted together.
func fromCodePage(text string) (decoded, name string) {
	const likely = "áàâãçéêíóôõúüñÁÀÂÃÇÉÊÍÓÔÕÚÜÑäöèßºª°µ–—“”‘’€\u00A0"
	pages := []struct {
		name string
		page *charmap.Charmap
	}{{"Windows-1252", charmap.Windows1252}, {"code page 850", charmap.CodePage850}, {"Mac Roman", charmap.Macintosh}}
	var counts [256]int
	for line := range strings.Lines(text) {
		if !utf8.ValidString(line) {
			for i := range len(line) {
				counts[line[i]]++
			}
		}
	}
	best, bestScore := pages[0], -1
	for _, p := range pages {
		score := 0
		for b := 0x80; b < len(counts); b++ {
			if strings.ContainsRune(likely, p.page.DecodeByte(byte(b))) {
				score += counts[b]
			}
		}
		if score > bestScore {
			best, bestScore = p, score
		}
	}
	var out strings.Builder
	for line := range strings.Lines(text) {
		if !utf8.ValidString(line) {
			line, _ = best.page.NewDecoder().String(line) // every byte has a character
		}
		out.WriteString(line)
	}
	return out.String(), best.name
}
