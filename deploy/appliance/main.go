// Command appliance is the disk image's own program. It reads the SUBGATE drive
// at boot, and changes between the image's two systems.
package main

import (
	"errors"
	"fmt"
	"os"
	"strings"
)

const usage = `Usage:
  appliance status        show the two systems
  appliance upgrade FILE  install a .system file, to be tried at the next boot
  appliance revert        try the other system at the next boot
  appliance keep          end a trial now, and keep the running system`

// exitRestart asks init for a reboot.
const exitRestart = 10

var errRestart = errors.New("the machine starts again")

func main() {
	m, err := thisMachine()
	if err == nil {
		err = m.command(os.Args[1:])
	}
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "appliance:", err)
	if errors.Is(err, errRestart) {
		os.Exit(exitRestart)
	}
	os.Exit(1)
}

func (m *machine) command(args []string) error {
	andStatus := func(err error) error {
		if err != nil {
			return err
		}
		status, err := m.systems()
		fmt.Println(status)
		return err
	}
	switch strings.Join(args, " ") {
	case "status":
		return andStatus(nil)
	case "revert":
		return andStatus(m.revert())
	case "keep":
		return andStatus(m.keep())
	case "format":
		return m.format()
	case "boot":
		return m.boot(os.Stdout)
	case "free-ports":
		return m.freePorts()
	}
	if len(args) == 2 && args[0] == "upgrade" {
		return andStatus(m.upgrade(args[1]))
	} else if len(args) == 2 && args[0] == "is-free" {
		return m.isFree(args[1])
	}
	return errors.New("wrong usage\n" + usage)
}
