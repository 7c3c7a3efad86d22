package aging

import (
	"bytes"
	"errors"
	"io"
	"sync"
	"sync/atomic"

	"github.com/soch/soch/vfs"
)

const pageBytes = 4 << 10

// disk is a file system in memory that counts what a real one would have to do.
//
// It charges a whole page for each page of a file that has changed when the file is synced or closed. It finds
// writes through a mapping by comparison, so it misses those that store what was already there.
type disk struct {
	vfs.FS // This hides the optional methods of mem, by which the store could open files that are not counted.
	mem    *vfs.Mem

	writtenBytes atomic.Int64
	readBytes    atomic.Int64 // Reads through a direct mapping are not seen.
	calls        atomic.Int64
	mappings     atomic.Int64
	// onSync, if set, is called before each sync of a file, when a flush or compaction holds all its buffers.
	onSync atomic.Pointer[func()]
}

func newDisk(mem *vfs.Mem) *disk {
	d := &disk{FS: mem, mem: mem}
	mem.Intercept(func(op vfs.Op) error {
		d.calls.Add(1)
		if f := d.onSync.Load(); f != nil && op.Kind == vfs.OpSync {
			(*f)()
		}
		return nil
	})
	return d
}

func (d *disk) Create(name string) (vfs.File, error)       { return d.wrap(d.mem.Create(name)) }
func (d *disk) Open(name string) (vfs.File, error)         { return d.wrap(d.mem.Open(name)) }
func (d *disk) OpenWritable(name string) (vfs.File, error) { return d.wrap(d.mem.OpenWritable(name)) }

func (d *disk) wrap(f vfs.File, err error) (vfs.File, error) {
	if err != nil {
		return nil, err
	}
	return &file{File: f, disk: d, dirty: map[int64]bool{}}, nil
}

func (d *disk) Map(name string, kind vfs.MappingKind) (vfs.Mapping, error) {
	m, err := d.mem.Map(name, kind)
	if err != nil {
		return nil, err
	}
	d.mappings.Add(1)
	return &mapping{Mapping: m, disk: d}, nil
}

// usage returns the number of files in a directory and their total length. It passes over a file that has gone
// since the listing.
func (d *disk) usage(dir string) (files, size int64, err error) {
	names, err := d.List(dir)
	for _, name := range names {
		f, openErr := d.mem.Open(dir + "/" + name)
		if openErr != nil {
			continue
		}
		length, sizeErr := f.Size()
		err = errors.Join(err, sizeErr, f.Close())
		files++
		size += length
	}
	return files, size, err
}

type file struct {
	vfs.File
	disk *disk

	mu     sync.Mutex
	dirty  map[int64]bool // by page number
	mapped bool
	seen   []byte // the pages of a mapped file, as they were last compared
}

func (f *file) ReadAt(p []byte, offset int64) (int, error) {
	n, err := f.File.ReadAt(p, offset)
	f.disk.readBytes.Add(int64(n))
	return n, err
}

func (f *file) WriteAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n, err := f.File.WriteAt(p, offset)
	for page := offset / pageBytes; n > 0 && page*pageBytes < offset+int64(n); page++ {
		f.dirty[page] = true
	}
	return n, err
}

func (f *file) MapWritable(size int64) (vfs.Region, error) {
	r, err := f.File.MapWritable(size)
	if err != nil {
		return nil, err
	}
	f.disk.mappings.Add(1)
	f.mu.Lock()
	defer f.mu.Unlock()
	if !f.mapped {
		f.mapped = true
		err = f.compare(func(int64) {}) // What the file already holds was not written through this mapping.
	}
	return &region{Region: r, disk: f.disk}, err
}

// IsAt passes on an optional method that real files have. A release whose files lack it never asks.
func (f *file) IsAt(name string) (bool, error) {
	if locator, ok := f.File.(interface{ IsAt(string) (bool, error) }); ok {
		return locator.IsAt(name)
	}
	return false, errors.ErrUnsupported
}

func (f *file) Sync() error  { return errors.Join(f.writeBack(), f.File.Sync()) }
func (f *file) Close() error { return errors.Join(f.writeBack(), f.File.Close()) }

// writeBack charges for the dirty pages, which are then clean.
func (f *file) writeBack() (err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.mapped {
		err = f.compare(func(page int64) { f.dirty[page] = true })
	}
	f.disk.writtenBytes.Add(int64(len(f.dirty)) * pageBytes)
	clear(f.dirty)
	return err
}

// compare reports each page that differs from f.seen, and brings f.seen up to date. It reads the file and not the
// region, because the store may be writing to the region.
func (f *file) compare(changed func(page int64)) error {
	buf := make([]byte, pageBytes)
	for offset := 0; ; offset += pageBytes {
		n, err := f.File.ReadAt(buf, int64(offset))
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if n == 0 {
			return nil
		}
		if offset == len(f.seen) {
			f.seen = append(f.seen, make([]byte, pageBytes)...)
		}
		if seen := f.seen[offset : offset+n]; !bytes.Equal(seen, buf[:n]) {
			copy(seen, buf)
			changed(int64(offset / pageBytes))
		}
	}
}

type mapping struct {
	vfs.Mapping
	disk *disk
}

func (m *mapping) ReadAt(p []byte, offset int64) (int, error) {
	n, err := m.Mapping.ReadAt(p, offset)
	m.disk.readBytes.Add(int64(n))
	return n, err
}

func (m *mapping) Close() error { return m.disk.unmap(m.Mapping) }

type region struct {
	vfs.Region
	disk *disk
}

func (r *region) Close() error { return r.disk.unmap(r.Region) }

func (d *disk) unmap(m io.Closer) error {
	err := m.Close()
	if err == nil {
		d.mappings.Add(-1)
	}
	return err
}
