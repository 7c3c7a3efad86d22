package snapshot

import (
	"archive/tar"
	"cmp"
	"io"
	"path/filepath"
	"sync"

	"github.com/soch/soch"
)

// Reader is an open snapshot. Read gives its files as a tar archive.
type Reader struct {
	store *Store
	name  string
	files []*tar.Header

	stream  *io.PipeReader // nil until the first Read
	packing sync.WaitGroup
	closed  bool
}

// plan lists the files, and returns the size of the archive, which raft sends first.
func (r *Reader) plan() (size int64, err error) {
	const block = 512
	names, err := r.store.fs.List(r.store.path(r.name))
	for _, name := range names {
		if !fileName.MatchString(name) {
			continue
		}
		f, err := r.store.fs.Open(filepath.Join(r.store.path(r.name), name))
		if err != nil {
			return 0, err
		}
		// In this format, a header is one block for a file of any size.
		header := &tar.Header{Name: name, Mode: 0o600, Format: tar.FormatGNU}
		header.Size, err = f.Size()
		if err = cmp.Or(err, f.Close()); err != nil {
			return 0, err
		}
		r.files = append(r.files, header)
		size = size + block + (header.Size+block-1)/block*block
	}
	return size + 2*block, err
}

func (r *Reader) Read(p []byte) (int, error) {
	if r.stream == nil {
		var w *io.PipeWriter
		r.stream, w = io.Pipe()
		r.packing.Go(func() { w.CloseWithError(r.pack(tar.NewWriter(w))) })
	}
	return r.stream.Read(p)
}

func (r *Reader) pack(archive *tar.Writer) error {
	for _, header := range r.files {
		f, err := r.store.fs.Open(filepath.Join(r.store.path(r.name), header.Name))
		if err != nil {
			return err
		}
		if err = archive.WriteHeader(header); err == nil {
			_, err = io.Copy(archive, io.NewSectionReader(f, 0, header.Size))
		}
		if err = cmp.Or(err, f.Close()); err != nil {
			return err
		}
	}
	return archive.Close()
}

// WithStore opens the snapshot as a read-only store.
func (r *Reader) WithStore(use func(*soch.DB) error) error { return r.store.withStore(r.name, use) }

// Close lets the snapshot go.
func (r *Reader) Close() error {
	if r.closed {
		return nil
	}
	r.closed = true
	if r.stream != nil {
		_ = r.stream.Close() // which cannot fail
		r.packing.Wait()
	}
	r.store.release(r.name)
	return nil
}
