package backup

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"path"
	"path/filepath"
	"strings"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/progress"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/vfs"
)

// AttachmentKeyspace holds a record under the name of each file.
const AttachmentKeyspace = "soch/attachments"

// Attachment is the record of a file that a layer keeps in a store's directory.
type Attachment struct {
	Name    string
	Size    int64
	Sum     uint32
	Growing bool
}

// Castagnoli is the table for Sum.
var Castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Check refuses a name that could lead anywhere but into a directory of the store's own.
func (f Attachment) Check() error {
	local := fs.ValidPath(f.Name) && filepath.IsLocal(f.Name) && !strings.Contains(f.Name, `\`)
	inFolder := strings.Contains(f.Name, "/")
	if !local || !inFolder || f.Size < 0 {
		return fmt.Errorf("soch: an attachment needs a size and a name such as DIR/FILE, and %.100q has not", f.Name)
	}
	return nil
}

// Path returns the file's path in a store.
func (f Attachment) Path(dir string) string {
	return filepath.Join(dir, filepath.FromSlash(path.Clean(f.Name)))
}

// Value encodes the record.
func (f Attachment) Value() []byte {
	var flags uint64
	if f.Growing {
		flags = 1
	}
	b := binary.LittleEndian.AppendUint32(nil, f.Sum)
	b = binary.AppendUvarint(b, uint64(f.Size))
	return binary.AppendUvarint(b, flags)
}

// ParseAttachment decodes a record of the store in dir.
func ParseAttachment(dir string, key, value []byte) (Attachment, error) {
	if len(value) > 4 {
		r := wire.Reader{Rest: value[4:]}
		size := r.Int64()
		flags := r.Uint()
		f := Attachment{Name: string(key), Size: size, Sum: binary.LittleEndian.Uint32(value), Growing: flags == 1}
		if r.Done() && flags <= 1 && f.Check() == nil {
			return f, nil
		}
	}
	return Attachment{}, base.Corrupt(dir, 0, fmt.Sprintf("the record of the attachment %.100q is malformed", key))
}

const bufferSize = 256 << 10

// read copies the recorded bytes of the file at path, and returns the size and checksum that it found.
func (f Attachment) read(ctx context.Context, fsys vfs.FS, path string, to io.Writer) (Attachment, error) {
	from, err := fsys.Open(path)
	if err != nil {
		return f, err
	}
	defer func() { _ = from.Close() }() // nothing was written
	got := Attachment{Name: f.Name, Growing: f.Growing}
	buf := make([]byte, min(f.Size, bufferSize))
	for got.Size < f.Size && err == nil {
		var n int
		n, err = from.ReadAt(buf[:min(f.Size-got.Size, bufferSize)], got.Size)
		got.Size += int64(n)
		got.Sum = crc32.Update(got.Sum, Castagnoli, buf[:n])
		progress.Add(ctx, int64(n))
		if _, writeErr := to.Write(buf[:n]); writeErr != nil || ctx.Err() != nil {
			return got, errors.Join(writeErr, ctx.Err())
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return got, err
}

func (f Attachment) mismatch(got Attachment, path string) error {
	switch {
	case got.Size < f.Size:
		return base.Corrupt(path, got.Size, fmt.Sprintf("it has been cut short, from %d bytes", f.Size))
	case got != f:
		return base.Corrupt(path, 0, "checksum mismatch")
	}
	return nil
}

// Verify checks the file in the store in dir. If it is missing, the error matches [fs.ErrNotExist].
func (f Attachment) Verify(ctx context.Context, fsys vfs.FS, dir string) error {
	got, err := f.read(ctx, fsys, f.Path(dir), io.Discard)
	if err != nil {
		return err
	}
	return f.mismatch(got, f.Path(dir))
}

// Missing is the error for a file that is recorded and is not there.
func (f Attachment) Missing(dir string) error {
	return base.Corrupt(f.Path(dir), 0, "the file is missing")
}
