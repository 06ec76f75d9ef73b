package main

import (
	"fmt"
	"regexp"
	"strings"
)

// help is what one --help says.
type help struct {
	about, usage, examples string
	flags, commands        [][2]string // a name, and what it is for
}

var (
	heading = regexp.MustCompile(`^\S.*:$`)
	entry   = regexp.MustCompile(`^\s+(\S+(?: \S+)*)\s+(.*)$`)
	command = regexp.MustCompile(`^\s+(\S+)\s+(.*)$`)
)

func parse(text string) (h help) {
	about, rest, _ := strings.Cut(text, "\nUsage:\n")
	h.about = strings.TrimSpace(about)
	section := "Usage:"
	for line := range strings.SplitSeq(rest, "\n") {
		switch {
		case heading.MatchString(line):
			section = line
		case !strings.HasPrefix(line, " ") || section == "Global Flags:" || section == "Aliases:":
		case section == "Usage:":
			h.usage += strings.TrimSpace(line) + "\n"
		case section == "Examples:":
			h.examples += strings.TrimSpace(line) + "\n"
		case section == "Flags:":
			if m := entry.FindStringSubmatch(line); m != nil && m[1] != "-h, --help" {
				h.flags = append(h.flags, [2]string{m[1], m[2]})
			}
		default:
			if m := command.FindStringSubmatch(line); m != nil && m[1] != "help" && m[1] != "completion" {
				h.commands = append(h.commands, [2]string{m[1], m[2]})
			}
		}
	}
	return h
}

var escapes = strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "`", `\(ga`, "\n\n", "\n.PP\n", "\n.", "\n\\&.")

// roff makes text safe to stand on lines of its own.
func roff(text string) string { return escapes.Replace("\n" + strings.TrimSpace(text))[1:] + "\n" }

func (h help) options() (out string) {
	for _, f := range h.flags {
		out += ".TP\n.B " + roff(f[0]) + roff(f[1])
	}
	return out
}

func (h help) example() string {
	if h.examples == "" {
		return ""
	}
	return ".PP\n.RS\n.EX\n" + roff(h.examples) + ".EE\n.RE\n"
}

// program runs the gateway, and returns what it prints.
type program func(args ...string) (string, error)

func (p program) help(path ...string) (help, error) {
	text, err := p(append(path[:len(path):len(path)], "--help")...)
	h := parse(text)
	if err == nil && h.usage == "" {
		err = fmt.Errorf("the help for %q has no usage", path)
	}
	return h, err
}

func (p program) commands(page *strings.Builder, parent help, path ...string) error {
	for _, c := range parent.commands {
		path := append(path[:len(path):len(path)], c[0])
		h, err := p.help(path...)
		if err != nil {
			return err
		}
		usage, _, _ := strings.Cut(h.usage, "\n")
		page.WriteString(".SS " + roff(usage) + roff(h.about) + h.options() + h.example())
		if err := p.commands(page, h, path...); err != nil {
			return err
		}
	}
	return nil
}

const ending = `.SH FILES
.TP
.I /etc/gateway/gateway.yaml
The site that gateway.service runs.
.TP
.I /var/lib/gateway
Its queues, history, maps and accounts.
.TP
.I /usr/share/subgate/example
A site to start from.
.SH SEE ALSO
The manual in
.IR /usr/share/doc/subgate .
`

func manual(p program) (string, error) {
	root, err := p.help()
	if err != nil {
		return "", err
	}
	var page strings.Builder
	page.WriteString(".TH GATEWAY 1 \"\" Subgate\n.SH NAME\ngateway \\- a substation gateway, and the tools to commission one\n")
	page.WriteString(".SH SYNOPSIS\n" + roff(root.usage) + ".SH DESCRIPTION\n" + roff(root.about) + root.example())
	page.WriteString(".SH OPTIONS\n" + root.options() + ".SH COMMANDS\n")
	err = p.commands(&page, root)
	return page.String() + ending, err
}
