package store

import (
	"encoding/binary"
	"hash/fnv"
)

// A page of bbolt's file format 2, in the machine's byte order:
//
//	number (8 bytes) | flags (2) | count (2) | further pages (4) | elements | their keys and values
//
//	branch element  position (4) | key size (4) | child page (8)
//	leaf element    is a bucket (4) | position (4) | key size (4) | value size (4)
//	bucket value    root page (8) | sequence (8) | if the root is 0, a page
type page []byte

const (
	pageSize    = 4096
	headerSize  = 16
	elementSize = 16
	longestPage = 2048 // in pages, so that a wrong length cannot exhaust the memory

	branchPage   = 0x01
	leafPage     = 0x02
	metaPage     = 0x04
	freelistPage = 0x10
)

var native = binary.NativeEndian

func (p page) number() uint64  { return native.Uint64(p) }
func (p page) flags() uint16   { return native.Uint16(p[8:]) }
func (p page) count() int      { return int(native.Uint16(p[10:])) }
func (p page) further() uint64 { return uint64(native.Uint32(p[12:])) }

type element struct {
	key, value []byte
	child      uint64
	flags      uint32
	start, end int // of key and value in the page
}

// element reads entry i, unless it points outside the page.
func (p page) element(i int, leaf bool) (e element, ok bool) {
	at := headerSize + i*elementSize
	if at+elementSize > len(p) {
		return e, false
	}
	field := func(n int) uint64 { return uint64(native.Uint32(p[at+4*n:])) }
	position, keySize, valueSize := field(0), field(1), uint64(0)
	if leaf {
		e.flags, position, keySize, valueSize = uint32(field(0)), field(1), field(2), field(3)
	} else {
		e.child = native.Uint64(p[at+8:])
	}
	start := uint64(at) + position
	if keySize == 0 || start+keySize+valueSize > uint64(len(p)) {
		return e, false
	}
	e.start, e.end = int(start), int(start+keySize+valueSize)
	e.key, e.value = p[start:start+keySize], p[start+keySize:e.end]
	return e, true
}

// meta is page 0 or 1. After the header:
//
//	magic, version, page size, flags (4 bytes each) | root, sequence, freelist, pages, commit, FNV-1a (8 each)
type meta struct{ root, freelist, pages, commit uint64 }

func (p page) meta() (meta, bool) {
	body := p[headerSize:]
	sum := fnv.New64a()
	_, _ = sum.Write(body[:56])
	word := func(i int) uint64 { return native.Uint64(body[16+8*i:]) }
	return meta{word(0), word(2), word(3), word(4)}, word(5) == sum.Sum64() && native.Uint32(body[8:]) == pageSize
}
