package main

import (
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

// fitSmallMachine sets Go's runtime for a gateway, unless the environment does.
func fitSmallMachine() {
	// Nearly all of the heap is the site, which stays. The default would let garbage double it.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(10)
	}
	// A page, an export and a load may each keep a thread busy. With none to spare,
	// a poll would wait out their time slices, also on one processor. More cost memory.
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(4)
	}
}

// shedStart gives back what only the start needed: its garbage, and the pages of
// the program that it ran. Those that are needed again come from the kernel's cache.
func shedStart() {
	debug.FreeOSMemory()
	self, _ := os.Executable()
	mappings, _ := os.ReadFile("/proc/self/smaps")
	for _, span := range unchangedSpans(string(mappings), self) {
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, span[0], span[1]-span[0], unix.MADV_DONTNEED) // or they stay
	}
}

// unchangedSpans finds the read-only mappings of a file. One that a loader or a
// debugger has written to is left out, since dropping it would lose that.
func unchangedSpans(smaps, file string) (spans [][2]uintptr) {
	var span [2]uintptr
	var candidate bool
	for line := range strings.Lines(smaps) {
		switch fields := strings.Fields(line); {
		case len(fields) >= 5 && strings.Contains(fields[0], "-"):
			_, err := fmt.Sscanf(fields[0], "%x-%x", &span[0], &span[1])
			candidate = err == nil && file != "" && strings.HasSuffix(line, " "+file+"\n") && !strings.Contains(fields[1], "w")
		case candidate && slices.Equal(fields, []string{"Anonymous:", "0", "kB"}):
			spans = append(spans, span)
		}
	}
	return spans
}
