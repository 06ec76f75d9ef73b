package site

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/subgate/subgate/internal/text"
)

// parseYAML returns the document's top node. YAML forbids tabs in indentation,
// so they count as tab stops of the given width.
func parseYAML(content string, tabWidth int) (*yaml.Node, error) {
	var mended strings.Builder
	for line := range strings.Lines(strings.ReplaceAll(content, "\u00A0", " ")) {
		if strings.HasPrefix(line, "```") { // copied along with an example
			line = "#" + line
		}
		body := strings.TrimLeft(line, " \t-")
		column := 0
		for _, c := range line[:len(line)-len(body)] {
			width := 1
			if c == '\t' {
				c, width = ' ', tabWidth-column%tabWidth
			}
			mended.WriteString(strings.Repeat(string(c), width))
			column += width
		}
		mended.WriteString(body)
	}
	var document, second yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(mended.String()))
	if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
		return nil, errors.New("the file is empty; `gateway init` writes one to start from")
	} else if err != nil {
		return nil, err
	}
	if err := decoder.Decode(&second); !errors.Is(err, io.EOF) && (err != nil || second.Content[0].Tag != "!!null") {
		return nil, errors.New("the file goes on after a --- line; join its parts")
	}
	return document.Content[0], nil
}

var yamlPlace = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

func (f *findings) syntax(err error) {
	m := yamlPlace.FindStringSubmatch(err.Error())
	if m == nil {
		f.add(Problem{}, "%v", err)
		return
	}
	number, _ := strconv.Atoi(m[1])
	f.add(Problem{Line: max(number, 1)}, "%s; check the indentation here, and put quotes round text that has a colon", err.Error()[len(m[0]):])
}

// section is a YAML mapping being read. Asking for a key makes it known, so
// whatever is left at the end is a mistake.
type section struct {
	*findings
	what    string
	line    int
	entries map[string]entry
	order   []string
	known   []string
	missing []string
}

type entry struct{ key, value *yaml.Node }

func resolved(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func (f *findings) section(n *yaml.Node, what string) *section {
	s := &section{findings: f, what: what, entries: map[string]entry{}}
	if n != nil {
		s.line = n.Line
		s.merge(resolved(n), 0)
	}
	return s
}

func (s *section) merge(n *yaml.Node, depth int) {
	if n.Kind != yaml.MappingNode || depth > 3 {
		s.add(Problem{Line: n.Line}, "%s must be lines of the form key: value, with a space after the colon", s.what)
		return
	}
	var inherited []*yaml.Node
	for i := 0; i+1 < len(n.Content); i += 2 {
		key, value := n.Content[i], resolved(n.Content[i+1])
		name := text.Key(key.Value)
		switch old, seen := s.entries[name]; {
		case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
			inherited = value.Content[:min(len(value.Content), 8)]
		case key.Tag == "!!merge":
			inherited = []*yaml.Node{value}
		case !seen:
			s.entries[name], s.order = entry{key, value}, append(s.order, name)
		case depth == 0:
			s.add(Problem{Line: key.Line}, "%s: %s is already set on line %d; remove one", s.what, name, old.key.Line)
		}
	}
	for _, parent := range inherited {
		s.merge(resolved(parent), depth+1)
	}
}

// fail reports a problem with a key's value, or with its absence.
func (s *section) fail(key, format string, args ...any) {
	s.add(Problem{Line: s.lineOf(key)}, "%s: "+format, append([]any{s.what}, args...)...)
}

func (s *section) lineOf(key string) int {
	if e, ok := s.entries[key]; ok {
		return e.key.Line
	}
	return s.line
}

// node returns a key's value, or nil if it is absent or empty.
func (s *section) node(key string) *yaml.Node {
	if !slices.Contains(s.known, key) {
		s.known = append(s.known, key)
		if !slices.Contains(s.keys, key) {
			s.keys = append(s.keys, key)
		}
	}
	if n := s.entries[key].value; n != nil && n.Tag != "!!null" {
		return n
	}
	return nil
}

func (s *section) require(keys ...string) {
	for _, key := range keys {
		if n := s.node(key); n == nil || n.Kind == yaml.ScalarNode && text.Tidy(n.Value) == "" {
			s.missing = append(s.missing, key)
		}
	}
}

// finish reports the keys that nothing asked for, and those that are missing.
func (s *section) finish() {
	for _, key := range s.order {
		if !slices.Contains(s.known, key) && !strings.HasPrefix(key, "x_") {
			s.fail(key, "unknown key %q; %s", s.entries[key].key.Value, text.Remedy(key, s.known))
			s.missing = slices.DeleteFunc(s.missing, func(m string) bool { return m == text.Nearest(key, s.known) })
		}
	}
	for _, key := range s.missing {
		s.fail(key, "%s is missing; add it", key)
	}
}

// scalar returns a value as it was typed, which is why 010 stays ten.
func (s *section) scalar(key string) (string, bool) {
	n := s.node(key)
	if n == nil {
		return "", false
	} else if n.Kind != yaml.ScalarNode {
		s.fail(key, "%s takes a single value", key)
		return "", false
	}
	value := text.Tidy(n.Value)
	if inner, ok := strings.CutPrefix(value, "“"); ok { // from a word processor
		value = strings.TrimSuffix(inner, "”")
	}
	return value, value != ""
}

func (s *section) text(key, fallback string) string {
	if value, ok := s.scalar(key); ok {
		return value
	}
	return fallback
}

func (s *section) list(key string) (items []*yaml.Node) {
	n := s.node(key)
	switch {
	case n == nil:
		return nil
	case n.Kind == yaml.ScalarNode:
		return []*yaml.Node{n}
	case n.Kind != yaml.SequenceNode:
		s.fail(key, "%s is a list; start each entry with \"- \"", key)
		return nil
	case len(n.Content) > maxEntries:
		s.fail(key, "%s has more than the limit of %d entries", key, maxEntries)
		return nil
	}
	for _, item := range n.Content {
		items = append(items, resolved(item))
	}
	return items
}

// maxEntries bounds a list, and so what aliases can multiply.
const maxEntries = 256

type integer interface {
	~int | ~uint8 | ~uint16
}

func number[T integer](s *section, key string, fallback T, low, high int64) T {
	value, ok := s.scalar(key)
	if !ok {
		return fallback
	}
	n, err := text.Whole(value)
	if err != nil {
		s.fail(key, "%s: %v", key, err)
	} else if n < low || n > high {
		s.fail(key, "%s is %d; use %d to %d", key, n, low, high)
	} else {
		return T(n)
	}
	return fallback
}

func choice[T ~string](s *section, key string, fallback T, choices ...T) T {
	value, ok := s.scalar(key)
	if !ok {
		return fallback
	}
	names := make([]string, len(choices))
	for i, c := range choices {
		if names[i] = string(c); text.Key(value) == text.Key(names[i]) {
			return c
		}
	}
	s.fail(key, "%s cannot be %q; %s", key, value, text.Remedy(value, names))
	return fallback
}

func (s *section) flag(key string, fallback bool) bool {
	value, ok := s.scalar(key)
	if !ok {
		return fallback
	}
	yes, ok := text.YesNo(value)
	if !ok {
		s.fail(key, "%s cannot be %q; use true or false", key, value)
	}
	return yes
}

func (s *section) duration(key string, fallback, low, high time.Duration) time.Duration {
	value, ok := s.scalar(key)
	if !ok {
		return fallback
	}
	d, err := parseDuration(value)
	if err != nil {
		s.fail(key, "%s: %v", key, err)
	} else if d < low || d > high {
		s.fail(key, "%s is %v; use %v to %v", key, d, low, high)
	} else {
		return d
	}
	return fallback
}

func (s *section) zone(key string) *time.Location {
	name := s.text(key, "UTC")
	zone, err := time.LoadLocation(name)
	if offset, fixed := time.Parse("-07:00", strings.TrimPrefix(strings.ToUpper(name), "UTC")); fixed == nil {
		_, seconds := offset.Zone()
		return time.FixedZone(name, seconds)
	} else if err != nil && !strings.EqualFold(name, "UTC") {
		s.fail(key, "%s cannot be %q; use UTC, a zone such as America/Sao_Paulo, or an offset such as -03:00", key, name)
	} else if err == nil {
		return zone
	}
	return time.UTC
}
