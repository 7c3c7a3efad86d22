package sstable

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/fileutil"
	"github.com/soch/soch/vfs"
)

// keyPrefix goes before each key of a standalone table. It is that of a store's default
// keyspace, so the file is an ordinary table, which sochctl can inspect.
var keyPrefix = base.KeyspacePrefix(1)

func storedKey(key []byte) []byte { return slices.Concat(keyPrefix, key) }

// standaloneLayout is the same as a store's default.
var standaloneLayout = Layout{BlockSize: 2 << 10, Codec: Snappy}

// TableWriter writes one standalone table. It serves one goroutine.
type TableWriter struct {
	path     string
	tempPath string
	file     vfs.File // nil once it is finished or closed
	writer   Writer
	key      []byte
	failure  error // the error of a failed write, after which the table cannot be finished
}

// Create starts a table that will be at path. Nothing appears there before Finish,
// which replaces any file of that name. Close the writer.
func Create(path string) (*TableWriter, error) {
	path, err := fileutil.AbsPath(path)
	if err != nil {
		return nil, err
	}
	w := &TableWriter{path: fileutil.RealPath(path)}
	w.tempPath = w.path + "." + rand.Text()[:8] + ".tmp"
	w.file, err = vfs.OS().Create(w.tempPath)
	if err != nil {
		return nil, err
	}
	w.writer.Reset(base.Engine, w.file, standaloneLayout)
	return w, nil
}

// Add appends a key of up to 64 KiB and its value of up to 256 MiB. Keys must ascend in
// byte order. A key that is refused leaves the table as it was.
func (w *TableWriter) Add(key, value []byte) error {
	switch {
	case w.file == nil:
		return fs.ErrClosed
	case w.failure != nil:
		return w.failure
	case len(key) > base.MaxKeySize || len(value) > base.MaxValueSize:
		return fmt.Errorf("%w: a key of %d bytes with a value of %d; the limits are %d and %d",
			base.ErrTooLarge, len(key), len(value), base.MaxKeySize, base.MaxValueSize)
	}
	w.key = append(w.key[:0], keyPrefix...)
	w.key = append(w.key, key...)
	err := w.writer.Add(w.key, value, base.ZeroSeqPut)
	if errors.Is(err, ErrOrder) {
		return fmt.Errorf("%w: %.100q is not above the key before it", err, key)
	}
	w.failure = err
	return err
}

// Finish puts the table on disk under its name. It needs at least one key.
func (w *TableWriter) Finish() error {
	if w.file == nil {
		return fs.ErrClosed
	}
	if w.failure != nil {
		return errors.Join(w.failure, w.Close())
	}
	_, err := w.writer.Finish(0)
	if err == nil {
		err = w.file.Sync()
	}
	if err != nil {
		return errors.Join(err, w.Close())
	}
	err = w.file.Close()
	w.file = nil
	if err == nil {
		err = fileutil.RenameSynced(vfs.OS(), w.tempPath, w.path)
	}
	if err != nil {
		_ = vfs.OS().Remove(w.tempPath) // The first error is the one to tell.
	}
	return err
}

// Close drops the table, unless Finish has been called. It may be called again.
func (w *TableWriter) Close() error {
	if w.file == nil {
		return nil
	}
	err := w.file.Close()
	w.file = nil
	return cmp.Or(vfs.OS().Remove(w.tempPath), err)
}
