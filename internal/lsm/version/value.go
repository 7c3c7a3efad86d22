package version

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/sstable"
)

// Value returns the large value of key that lies at ref. It is valid until the next use of buf.
func (f Files) Value(key []byte, ref base.ValueRef, buf *sstable.ValueBuffer) ([]byte, error) {
	file := f[ref.File]
	if file == nil {
		path := base.ValueFile.Path("", ref.File)
		return nil, base.Corrupt(path, ref.Offset, "a table refers to this file and does not list it")
	}
	return file.Reader.Value(key, ref, buf)
}
