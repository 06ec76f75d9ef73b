package site

import (
	"slices"
	"strings"

	"github.com/subgate/subgate/internal/derive"
	"github.com/subgate/subgate/internal/text"
	"github.com/subgate/subgate/pkg/point"
	"github.com/subgate/subgate/pkg/rtu"
)

// link checks what rows say about each other.
func (r *mapReader) link() {
	points := r.result.Points
	if len(points) == 0 && len(r.problems.list) == 0 {
		r.problems.add(Problem{}, "the map has no points; add a row for each below the header")
	}
	locked := map[string]bool{}
	for i := range points {
		p := &points[i]
		if r.row.Number = p.Row; p.Type == nil {
			continue
		}
		if p.Inputs != nil {
			r.linkInputs(p)
		}
		if _, ok := r.sources[source{p.Device, point.Channel{Bank: rtu.TMA, Number: p.Address}}]; p.Type.Bank == rtu.Deadbands && !ok && len(r.problems.list) == 0 {
			r.fail(r.header.own[colAddress], "no tma of %s has address %d; map the measurement too", p.Device, p.Address)
		}
		if !p.Type.Kind.Commanded() {
			continue
		}
		if l := r.owners[text.Key(p.Device)].line; l != nil && !l.AllowCommands && !locked[l.Name] {
			locked[l.Name] = true
			r.notes.add(Problem{Row: p.Row}, "commands on line %s will be refused until it has allow_commands: true", l.Name)
		}
	}
	if name := r.config.LocalSwitch; name != "" {
		if p := r.named(name); p == nil || p.Type != nil && (p.Type.Kind != point.Single || p.Channel() == LocalControl) {
			r.problems.add(Problem{}, "the configuration's local_switch is %s, which is no status point of this map", name)
		} else {
			r.result.LocalSwitch = p.Name
		}
	}
}

func (r *mapReader) named(name string) *Point {
	if i, ok := r.names[strings.ToLower(text.Literal(name))]; ok {
		return &r.result.Points[i]
	}
	return nil
}

func (r *mapReader) linkInputs(p *Point) {
	places := []int{r.header.own[colOnContact], r.header.own[colOffContact]}
	if p.Type.Combination != derive.Contacts {
		p.Inputs = r.splitNames(text.Literal(p.Inputs[0]))
		places = slices.Repeat([]int{r.header.own[colInputs]}, len(p.Inputs)+1)
	}
	if count := len(p.Inputs); count == 0 || count > maxInputs || count > 1 && p.Type.Combination == derive.Count {
		r.fail(places[0], "this names %d points; a counter takes one, and an or at most %d", count, maxInputs)
		p.Inputs = nil
		return
	}
	for i, name := range p.Inputs {
		switch input := r.named(name); {
		case input == nil:
			r.fail(places[i], "the map has no point %q; check its spelling", name)
		case input.Type == nil:
		case input.Type.Kind != point.Single || input.Type.Combination != derive.Direct:
			r.fail(places[i], "%s is of type %s; name a contact or another plain status point", input.Name, input.Type.Name)
		case slices.Contains(p.Inputs[:i], input.Name):
			r.fail(places[i], "%s is named twice", input.Name)
		default:
			p.Inputs[i] = input.Name
		}
	}
}

const maxInputs = 256

// splitNames takes the first separator that gives only known names, since a name may hold the others.
func (r *mapReader) splitNames(cell string) (names []string) {
	if r.named(cell) != nil {
		return []string{cell}
	}
	for _, separators := range []string{"|", ";", ",", "+", "|;,+ ", "|;,+"} {
		names = strings.FieldsFunc(cell, func(c rune) bool { return strings.ContainsRune(separators, c) })
		for i := range names {
			names[i] = strings.TrimSpace(names[i])
		}
		if !slices.ContainsFunc(names, func(name string) bool { return r.named(name) == nil }) {
			break
		}
	}
	return names
}
