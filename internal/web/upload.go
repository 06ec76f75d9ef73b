package web

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"io"
	"net/http"
	"path"
	"strings"
	"sync"
	"time"

	"github.com/subgate/subgate/internal/sheet"
	"github.com/subgate/subgate/internal/station"
	"github.com/subgate/subgate/internal/text"
)

// uploadLife is how long a checked map waits to be applied.
const uploadLife = 15 * time.Minute

// pendingUpload is the one map that has been checked, so that what is applied is what was shown.
type pendingUpload struct {
	mu     sync.Mutex
	id     string
	file   station.MapFile
	expiry *time.Timer
}

func (p *pendingUpload) put(file station.MapFile) (id string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.expiry != nil {
		p.expiry.Stop()
	}
	id = rand.Text()
	p.id, p.file, p.expiry = id, file, time.AfterFunc(uploadLife, func() { p.take(id) })
	return id
}

func (p *pendingUpload) take(id string) (file station.MapFile, found bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if found = id != "" && id == p.id; found {
		file, p.id, p.file = p.file, "", station.MapFile{}
	}
	return file, found
}

// readMap takes the field "file" of a form, or else the whole body. Nothing goes to the disk.
func (v *visit) readMap() (file station.MapFile, err error) {
	const formRoom = 64 << 10
	tooLarge := refuse(http.StatusRequestEntityTooLarge, v.T("The file is larger than %d MB.", sheet.MaxFile>>20))
	if v.r.ContentLength > sheet.MaxFile+formRoom {
		return file, tooLarge
	}
	v.allowTransfer()
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, sheet.MaxFile+formRoom)
	file.Name, file.Sheet = v.query.Get("name"), v.query.Get("sheet")
	data := bytes.NewBuffer(make([]byte, 0, max(v.r.ContentLength, 0)+bytes.MinRead))
	if strings.HasPrefix(v.r.Header.Get("Content-Type"), "multipart/") {
		err = v.readForm(&file, data)
	} else {
		_, err = data.ReadFrom(v.r.Body)
	}
	if _, over := errors.AsType[*http.MaxBytesError](err); over || data.Len() > sheet.MaxFile {
		return file, tooLarge
	} else if err != nil {
		return file, refuse(http.StatusBadRequest, v.T("The file did not arrive whole: %v", err))
	}
	name := path.Base(strings.ReplaceAll(cmp.Or(text.Tidy(file.Name), "upload"), `\`, "/"))
	return station.MapFile{Name: shorten(name, 120), Sheet: text.Tidy(file.Sheet), Data: data.Bytes()}, nil
}

func (v *visit) readForm(file *station.MapFile, data *bytes.Buffer) error {
	form, err := v.r.MultipartReader()
	for err == nil {
		part, partErr := form.NextPart()
		switch {
		case partErr == io.EOF: //nolint:errorlint // a form that is cut short gives a wrapped one
			return nil
		case partErr != nil:
			return partErr
		case part.FormName() == "file":
			data.Reset()
			file.Name = part.FileName()
			_, err = data.ReadFrom(part)
		case part.FormName() == "sheet":
			var name []byte
			name, err = io.ReadAll(io.LimitReader(part, 256))
			file.Sheet = string(name)
		}
	}
	return err
}
