package store

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"go.etcd.io/bbolt"

	"github.com/subgate/subgate/internal/durable"
)

// Rescue sets a damaged file aside, and puts in its place one with every
// record that could be read. It returns where the damaged one is.
func Rescue(path string) (aside string, records int, err error) {
	if records, err = Salvage(path, path+".new"); err != nil {
		return "", 0, err
	}
	// A link first: at no moment is the name missing, which would pass for a first start.
	for n := 1; ; n++ {
		aside = fmt.Sprintf("%s.damaged-%s-%d", path, time.Now().UTC().Format("20060102-150405"), n)
		if err = os.Link(path, aside); !errors.Is(err, fs.ErrExist) {
			break
		}
	}
	if err != nil && os.Rename(path, aside) != nil { // a file system without links
		return "", 0, err
	}
	return aside, records, durable.Rename(path+".new", path)
}

// Salvage copies to a new file the newest version of every record that any
// page still holds. Free pages count too, so deleted records may return.
func Salvage(from, to string) (records int, err error) {
	source, err := os.Open(from)
	if err != nil {
		return 0, err
	}
	defer func() { _ = source.Close() }()
	info, err := source.Stat()
	if err != nil {
		return 0, err
	}
	err = build(to, func(f *File) error {
		f.db.NoSync = true
		const stride = 256 * pageSize // a transaction's share, to bound memory
		for start := int64(0); start < info.Size(); start += stride {
			if err := f.Update(func(tx *Tx) { records += tx.salvage(source, start, min(start+stride, info.Size())) }); err != nil {
				return err
			}
		}
		// Commit numbers start again, so the old ones must not outrank them.
		return errors.Join(f.renumber(), f.db.Sync())
	})
	return records, err
}

func (t *Tx) salvage(source *os.File, start, end int64) (records int) {
	buffer := make(page, 4*pageSize) // no record is longer
	for at := start; at < end; at += pageSize {
		n, _ := source.ReadAt(buffer, at) // an unreadable page costs only itself
		carve(buffer[:n], true, func(r Record) {
			if isFormat, err := checkFormat(r); isFormat {
				t.err = errors.Join(t.err, err)
				return
			}
			t.with(r.Table, func(b *bbolt.Bucket) error {
				b.FillPercent = bbolt.DefaultFillPercent
				key, value := seal(r)
				old, found := unseal(r.Table, key, b.Get(key))
				if !found {
					records++
				} else if old.commit >= r.commit {
					return nil
				}
				return b.Put(key, value)
			})
		})
	}
	return records
}

// carve believes nothing in a page but the records' checksums.
func carve(p page, top bool, visit func(Record)) {
	for i := range pageSize / elementSize {
		e, ok := p.element(i, true)
		if !ok {
			continue
		}
		if r, ok := unseal("", e.key, e.value); ok {
			visit(r)
		} else if top && len(e.value) > 16 {
			carve(e.value[16:], false, visit)
		}
	}
}

// renumber gives every record commit number 0.
func (f *File) renumber() error {
	var tables []Table
	err := f.db.View(func(tx *bbolt.Tx) error {
		return tx.ForEach(func(name []byte, _ *bbolt.Bucket) error {
			tables = append(tables, Table(name))
			return nil
		})
	})
	for _, table := range tables {
		for from, more := []byte(nil), true; more && err == nil; {
			var batch []Record
			err = f.Scan(table, from, func(r Record) bool {
				batch = append(batch, Record{Table: table, Key: bytes.Clone(r.Key), Value: bytes.Clone(r.Value)})
				return len(batch) < 4096
			})
			if more = len(batch) > 0; more && err == nil {
				from = append(bytes.Clone(batch[len(batch)-1].Key), 0)
				err = f.Update(func(tx *Tx) {
					for _, r := range batch {
						tx.with(table, func(b *bbolt.Bucket) error { return b.Put(seal(r)) })
					}
				})
			}
		}
	}
	return err
}
