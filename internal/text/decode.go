// Package text reads and writes text as people and their spreadsheets do.
package text

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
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
	if at := bytes.IndexByte(data, 0); at >= 0 {
		return "", "", fmt.Errorf("the file is not text, or is damaged: line %d has a zero byte; save it again", 1+bytes.Count(data[:at], []byte("\n")))
	}
	page := guessCodePage(data)
	var out strings.Builder // the only copy, since a file may be a quarter of the machine's memory
	out.Grow(len(data) + 2*page.strays)
	for line, ended := range lines(data) {
		if utf8.Valid(line) {
			for piece := range bytes.SplitSeq(line, []byte("\uFEFF")) {
				out.Write(piece)
			}
		} else {
			page.decode(&out, bytes.TrimPrefix(line, []byte("\uFEFF")))
		}
		if ended {
			out.WriteByte('\n')
		}
	}
	return norm.NFC.String(out.String()), page.name, nil
}

// lines gives each line, and whether it has an end. Some programs end one with CR CR LF.
func lines(data []byte) iter.Seq2[[]byte, bool] {
	return func(yield func([]byte, bool) bool) {
		for line := range bytes.Lines(data) {
			line, ended := bytes.CutSuffix(line, []byte("\n"))
			if ended {
				line = bytes.TrimSuffix(bytes.TrimSuffix(line, []byte("\r")), []byte("\r"))
			}
			for more := true; more; {
				var first []byte
				if first, line, more = bytes.Cut(line, []byte("\r")); !yield(first, more || ended) {
					return
				}
			}
		}
	}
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
