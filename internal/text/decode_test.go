package text

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryEncodingGivesTheSameText(t *testing.T) {
	const want = "nome;descrição\nA1;Tensão do vão à saída\n"
	for name, c := range map[string]struct {
		encoding encoding.Encoding
		guessed  string
	}{
		"UTF-8":               {unicode.UTF8, ""},
		"UTF-8 with a mark":   {unicode.UTF8BOM, ""},
		"UTF-16LE":            {unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), ""},
		"UTF-16BE":            {unicode.UTF16(unicode.BigEndian, unicode.UseBOM), ""},
		"UTF-16LE, no mark":   {unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), ""},
		"UTF-16BE, no mark":   {unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), ""},
		"UTF-32LE":            {utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), ""},
		"UTF-32BE":            {utf32.UTF32(utf32.BigEndian, utf32.UseBOM), ""},
		"Excel's CSV":         {charmap.Windows1252, "Windows-1252"},
		"Excel's MS-DOS CSV":  {charmap.CodePage850, "code page 850"},
		"Excel's old Mac CSV": {charmap.Macintosh, "Mac Roman"},
	} {
		data, err := c.encoding.NewEncoder().Bytes([]byte(want))
		if err != nil {
			t.Fatal(err)
		}
		if got, guessed, err := Decode(data); got != want || guessed != c.guessed || err != nil {
			t.Errorf("%s: got %q, %q, %v", name, got, guessed, err)
		}
	}
}

func TestDecodeEvensOutWhatEditorsLeave(t *testing.T) {
	for name, c := range map[string][2]string{
		"line ends":               {"a\r\nb\rc\nd\r\r\ne\r\rf\r", "a\nb\nc\nd\ne\n\nf\n"},
		"padding":                 {"abcdefgh\n\x1A\x00\x00\x00", "abcdefgh\n"},
		"joined files' marks":     {"\uFEFFa\n\uFEFFb", "a\nb"},
		"decomposed accents":      {"va\u0303o", "vão"},
		"lines of two encodings":  {"v\xE3o a\xE7\xE3o\nvão\n", "vão ação\nvão\n"},
		"a stray byte in UTF-8":   {"proteção 20\xB0C", "proteção 20°C"},
		"a likeness of UTF-8":     {"\x93IRM\xC3\x94 \xE9", "“IRMÃ” é"},
		"a mark on the wrong one": {"\uFEFFv\xE3o", "vão"},
	} {
		if got, _, err := Decode([]byte(c[0])); got != c[1] || err != nil {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, c[1])
		}
	}
}

func TestDamagedTextIsRefused(t *testing.T) {
	for data, want := range map[string]string{
		"first\nsecond\x00line\n": "the file is not text, or is damaged: line 2 has a zero byte; save it again",
		"\xFF\xFEa\x00b":          "the UTF-16 text is damaged or cut short; save the file again",
	} {
		if _, _, err := Decode([]byte(data)); err == nil || err.Error() != want {
			t.Errorf("%q: got %v, want %s", data, err, want)
		}
	}
}

func TestReadFileKeepsToItsLimit(t *testing.T) {
	dir := t.TempDir()
	for name, size := range map[string]int{"full": 1 << 20, "over": 1<<20 + 1} {
		if err := os.WriteFile(filepath.Join(dir, name), make([]byte, size), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if data, err := ReadFile(filepath.Join(dir, "full"), 1<<20); len(data) != 1<<20 || err != nil {
		t.Errorf("got %d bytes, %v", len(data), err)
	}
	for name, want := range map[string]string{
		"over": "the file is larger than the limit of 1 MB", "absent": "no such file or directory", ".": "it is a folder; name a file",
	} {
		if _, err := ReadFile(filepath.Join(dir, name), 1<<20); err == nil || err.Error() != want {
			t.Errorf("%s: got %v, want %s", name, err, want)
		}
	}
}
