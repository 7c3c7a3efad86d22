// Package column writes and maps the files of a prefix index. A column is a
// header and then numbers of one width, all little-endian:
//
//	magic u32 | version u32 | count u64 | width u32 | count × width bytes
package column

import (
	"cmp"
	"io"
	"path/filepath"

	"github.com/soch/soch/vfs"
)

const (
	magic   = 0x53334944
	version = 1
	// HeaderSize is the offset of a column's first number.
	HeaderSize = 20
)

// Output is a directory that is being filled. Its first error sticks and turns
// later work into none, so a caller asks Err now and then, and at the end.
type Output struct {
	fs     vfs.FS
	dir    string
	window int
	files  []*Writer
	err    error
}

// NewOutput returns an Output whose files are written window bytes at a time.
func NewOutput(fs vfs.FS, dir string, window int) *Output {
	return &Output{fs: fs, dir: dir, window: window}
}

// Err returns the first error.
func (o *Output) Err() error { return o.err }

// Fail records err, if it is the first.
func (o *Output) Fail(err error) { o.err = cmp.Or(o.err, err) }

// Create makes a file. The name has slashes between its parts.
func (o *Output) Create(name string) *Writer {
	w := &Writer{out: o, name: name, window: o.window}
	if o.err == nil {
		w.file, o.err = o.fs.Create(o.path(name))
	}
	if o.err == nil {
		o.files = append(o.files, w)
	}
	return w
}

const scratchSuffix = ".prefix-scratch"

// Scratch makes a file that is to be discarded.
func (o *Output) Scratch(name string) *Writer { return o.Create(name + scratchSuffix) }

// IsScratch reports whether Scratch made a file.
func IsScratch(name string) bool { return filepath.Ext(name) == scratchSuffix }

// Mkdir makes a directory.
func (o *Output) Mkdir(name string) {
	if o.err == nil {
		o.err = o.fs.Mkdir(o.path(name))
	}
}

func (o *Output) path(name string) string { return filepath.Join(o.dir, filepath.FromSlash(name)) }

// Each visits the files that have not been discarded, until there is an error.
func (o *Output) Each(visit func(name string, content *io.SectionReader) error) {
	for _, w := range o.files {
		if o.err == nil {
			o.Fail(visit(w.name, w.Section(0, w.Size())))
		}
	}
}

// Sync puts the files and their names on disk.
func (o *Output) Sync() error {
	dirs := map[string]bool{}
	for _, w := range o.files {
		w.Flush()
		if o.err == nil {
			o.err = w.file.Sync()
		}
		dirs[filepath.Dir(o.path(w.name))] = true
	}
	for dir := range dirs {
		if o.err == nil {
			o.err = o.fs.SyncDir(dir)
		}
	}
	return o.err
}

// Close closes the files, and reports only a failure of that.
func (o *Output) Close() (err error) {
	for _, w := range o.files {
		err = cmp.Or(err, w.file.Close())
	}
	o.files = nil
	return err
}
