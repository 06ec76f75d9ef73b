package main

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// slot is the number of a partition that holds a system. The disk's state has:
//
//	system    the slot that boots
//	trial     a slot to boot once; GRUB removes this before it does
//	unproven  the slot of the last trial, until that is kept
//	versionN  what slot N holds, if it is whole
type slot string

func (s slot) other() slot {
	if s == "2" {
		return "3"
	}
	return "2"
}

func (s slot) versionKey() string { return "version" + string(s) }

// system is a file from deploy/image/pack.
type system struct {
	*io.SectionReader
	arch, version, checksum string
}

func readSystem(file *os.File) (*system, error) {
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return nil, err
	}
	label := make([]byte, sector)
	_, err = file.ReadAt(label, size-sector)
	words := strings.Fields(string(label))
	if err != nil || len(words) != 4 || words[0] != "subgate-system" {
		return nil, errors.New("the file is no Subgate system, or was cut short; copy it again")
	}
	s := &system{io.NewSectionReader(file, 0, size-sector), words[1], words[2], words[3]}
	if !s.matches(file, 0) {
		return nil, errors.New("the file is damaged; copy it again")
	}
	return s, nil
}

func (s *system) matches(in io.ReaderAt, offset int64) bool {
	sum := sha256.New()
	_, err := io.Copy(sum, io.NewSectionReader(in, offset, s.Size()))
	return err == nil && hex.EncodeToString(sum.Sum(nil)) == s.checksum
}

// upgrade writes a system over the one that is not running.
func (m *machine) upgrade(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	s, err := readSystem(file)
	if err != nil {
		return err
	} else if s.arch != m.arch {
		return fmt.Errorf("the file is for %s, and this image for %s", s.arch, m.arch)
	}
	return m.withDisk(func(d *disk) error {
		if slot(d.state["system"]) != m.running {
			return errors.New("the running system is still on trial, and the other is its way back; try again in two minutes")
		}
		spare := m.running.other()
		place, err := d.extent(0, int(spare[0]-'0'))
		if err != nil {
			return err
		} else if s.Size() > place.size {
			return fmt.Errorf("the system has %d MB, and its partition %d MB; flash the new image", s.Size()>>20, place.size>>20)
		}
		if err := d.set(map[string]string{"trial": "", "unproven": "", spare.versionKey(): ""}); err != nil {
			return err
		} else if err := d.write(s, place.start); err != nil {
			return err
		}
		return d.set(map[string]string{"trial": string(spare), "unproven": string(spare), spare.versionKey(): s.version})
	})
}

// write puts the superblock last, so that GRUB never falls back on half a system.
func (d *disk) write(s *system, start int64) error {
	first := make([]byte, sector)
	if err := d.put(first, start); err != nil {
		return err
	} else if _, err := io.ReadFull(s, first); err != nil {
		return err
	}
	// In synced pieces, so that the gateway's commits wait behind little.
	piece := make([]byte, 1<<20)
	for at := int64(sector); at < s.Size(); at += int64(len(piece)) {
		piece = piece[:min(int64(len(piece)), s.Size()-at)]
		if _, err := io.ReadFull(s, piece); err != nil {
			return err
		} else if err := d.put(piece, start+at); err != nil {
			return err
		}
	}
	if err := d.put(first, start); err != nil {
		return err
	}
	_ = unix.Fadvise(int(d.Fd()), start, s.Size(), unix.FADV_DONTNEED) // so that the disk itself is read
	if !s.matches(d, start) {
		return errors.Join(errors.New("the disk does not give back what was written; replace it"), d.put(make([]byte, sector), start))
	}
	return nil
}

// revert has the other system tried, as after an upgrade.
func (m *machine) revert() error {
	return m.withDisk(func(d *disk) error {
		other := m.running.other()
		if d.state[other.versionKey()] == "" {
			return errors.New("there is no other system to go back to")
		} else if slot(d.state["system"]) == other {
			return errors.New("the running system is on trial; a restart now goes back by itself")
		}
		return d.set(map[string]string{"trial": string(other), "unproven": string(other)})
	})
}

// keep makes the running system the one that boots.
func (m *machine) keep() error {
	return m.withDisk(func(d *disk) error {
		return d.set(map[string]string{"system": string(m.running), "trial": "", "unproven": ""})
	})
}

// systems says what runs, and what the other slot holds.
func (m *machine) systems() (status string, err error) {
	err = m.withDisk(func(d *disk) error {
		other := m.running.other()
		status = "Version " + d.state[m.running.versionKey()] + " runs."
		switch version := d.state[other.versionKey()]; {
		case slot(d.state["system"]) == other:
			status += " It is on trial: unless its gateway lasts a minute, version " + version + " returns."
		case slot(d.state["trial"]) == other:
			status += " Version " + version + " is tried at the next boot."
		case slot(d.state["unproven"]) == other:
			status += " Version " + version + " FAILED its trial."
		case version != "":
			status += " Version " + version + " is the other system."
		}
		return nil
	})
	return status, err
}
