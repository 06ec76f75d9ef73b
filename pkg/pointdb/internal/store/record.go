// Package store keeps tables of checksummed records in a bbolt file.
//
// bbolt trusts its file: damage can make it panic, loop, or lose a commit in
// silence. So Read checks a file without it, and Rescue mends one.
package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
)

// Format is the version that this program writes, and the newest that it reads.
const Format = 1

// Table names a bucket.
type Table string

const metaTable Table = "meta"

const formatKey = "format"

// Record is one entry of a table. Its bytes are valid only during the call that shows it.
type Record struct {
	Table      Table
	Key, Value []byte
	commit     uint64
}

// A record in bbolt says where it belongs and how new it is, so that it can be
// rescued from any page. This envelope is the same in every format.
//
//	key    table | 00 | key
//	value  value | commit number (8 bytes) | CRC-32 of all that precedes, key too
const trailer = 12

func fullKey(table Table, key []byte) []byte {
	return append(append(append(make([]byte, 0, len(table)+1+len(key)), table...), 0), key...)
}

func checksum(key, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, value)
}

func seal(r Record) (key, value []byte) {
	key = fullKey(r.Table, r.Key)
	value = binary.BigEndian.AppendUint64(append(make([]byte, 0, len(r.Value)+trailer), r.Value...), r.commit)
	return key, binary.BigEndian.AppendUint32(value, checksum(key, value))
}

// unseal checks a record. Passing the table that is likely saves an allocation.
func unseal(likely Table, key, value []byte) (Record, bool) {
	table, rest, found := bytes.Cut(key, []byte{0})
	end := len(value) - trailer
	if !found || end < 0 || binary.BigEndian.Uint32(value[end+8:]) != checksum(key, value[:end+8]) {
		return Record{}, false
	}
	if string(table) != string(likely) {
		likely = Table(table)
	}
	return Record{likely, rest, value[:end], binary.BigEndian.Uint64(value[end:])}, true
}

// The reasons why a file cannot be used as it is.
var (
	ErrDamaged = errors.New("the database is damaged")
	ErrNewer   = errors.New("the database is from a newer version")
)

func damaged(format string, args ...any) error {
	return fmt.Errorf("%w: "+format, append([]any{ErrDamaged}, args...)...)
}

// checkFormat reports whether r is the format record, and refuses a newer one.
func checkFormat(r Record) (bool, error) {
	if r.Table != metaTable || string(r.Key) != formatKey {
		return false, nil
	}
	if n, err := strconv.Atoi(string(r.Value)); err != nil || n > Format {
		return true, fmt.Errorf("%w: it has format %s, and this program reads up to format %d; install the newer program again", ErrNewer, r.Value, Format)
	}
	return true, nil
}
