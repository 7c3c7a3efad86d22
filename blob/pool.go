package blob

import (
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/soch/soch/vfs"
)

const pooledFiles = 64

// filePool keeps the most recently read files open.
type filePool struct {
	fs   vfs.FS
	mu   sync.Mutex
	open *simplelru.LRU[string, *pooledFile]
}

type pooledFile struct {
	vfs.File
	holders int // a reference count: one for each reader, and one for the pool
}

func newFilePool(fs vfs.FS) *filePool {
	open, _ := simplelru.NewLRU(pooledFiles, func(_ string, f *pooledFile) { f.release() }) // it fails only for no room
	return &filePool{fs: fs, open: open}
}

// release drops one reference, and closes the file at the last. The caller holds the pool's lock.
func (f *pooledFile) release() {
	f.holders--
	if f.holders == 0 {
		_ = f.Close() // nothing was written
	}
}

func (p *filePool) readAt(path string, b []byte, offset int64) (int, error) {
	f, err := p.hold(path)
	if err != nil {
		return 0, err
	}
	n, err := f.ReadAt(b, offset)
	p.mu.Lock()
	defer p.mu.Unlock()
	f.release()
	return n, err
}

// hold returns the open file at path with a reference that the caller must release.
func (p *filePool) hold(path string) (*pooledFile, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	f, ok := p.open.Get(path)
	if !ok {
		file, err := p.fs.Open(path)
		if err != nil {
			return nil, err
		}
		f = &pooledFile{file, 1}
		p.open.Add(path, f)
	}
	f.holders++
	return f, nil
}

func (p *filePool) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.open.Purge()
}

// remove deletes a file. It evicts the file from the pool first, since an open file keeps its disk space.
func (p *filePool) remove(path string) error {
	p.mu.Lock()
	p.open.Remove(path)
	p.mu.Unlock()
	return p.fs.Remove(path)
}
