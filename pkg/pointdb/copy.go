package pointdb

import (
	"errors"
	"io"
	"os"
)

// CopyTo writes a consistent copy of the file, with all that was recorded
// before the call unless the disk fails. The database goes on meanwhile.
func (db *DB) CopyTo(w io.Writer) error {
	if err := <-db.Commit(nil, Note{}); err != nil { // a failing disk is when a copy is needed most
		db.options.Log.Warn().Err(err).Msg("the copy lacks what could not be written")
	}
	d := db.disk
	d.mu.RLock()
	defer d.mu.RUnlock()
	if d.file == nil {
		return errors.New("the database has no file")
	}
	return d.file.CopyTo(w)
}

// Copy is CopyTo for a database that is not open.
func Copy(folder string, w io.Writer) (err error) {
	d := disk{folder: folder}
	file, err := os.Open(d.path())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close(), d.close()) }()
	if err = d.claim(); err == nil {
		_, err = io.Copy(w, file)
	}
	return err
}
