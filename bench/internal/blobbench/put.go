package blobbench

import (
	"context"
	"crypto/sha3"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"runtime"
	"sync"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/restic/chunker"

	"github.com/soch/soch"
	"github.com/soch/soch/blob"
)

// file repeats a pattern, with its offset stamped into every 4 KiB so that no two chunks
// are equal. Reading it costs a copy, as reading a cached file does.
type file struct {
	pattern  []byte
	at, size int64
}

func (j job) file() *file {
	f := &file{pattern: make([]byte, 8<<20), size: j.Size}
	_, _ = rand.NewChaCha8([32]byte{}).Read(f.pattern) // which cannot fail
	for i := 0; j.Compressible && i < len(f.pattern); i += 128 {
		copy(f.pattern[i+64:i+128], f.pattern[i:])
	}
	return f
}

func (f *file) Read(p []byte) (int, error) {
	const page = 4 << 10
	if f.at == f.size {
		return 0, io.EOF
	}
	from := f.at % int64(len(f.pattern))
	if f.at%page == 0 {
		binary.LittleEndian.PutUint64(f.pattern[from:], uint64(f.at))
	}
	n := copy(p, f.pattern[from:][:min(page-f.at%page, f.size-f.at)])
	f.at += int64(n)
	return n, nil
}

// bare times only the computation of a put: chunking, hashing and compressing on all cores, with the blob
// store's settings. It stores nothing.
func (j job) bare() (figures, error) {
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderCRC(false), zstd.WithWindowSize(1<<20))
	polynomial, polynomialErr := chunker.RandomPolynomial()
	if err = errors.Join(err, polynomialErr); err != nil {
		return figures{}, err
	}
	cut := chunker.NewWithBoundaries(j.file(), polynomial, 128<<10, 1<<20)
	cut.SetAverageBits(17)
	start := time.Now()
	var mu sync.Mutex
	var workers sync.WaitGroup
	for range 2 * runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for data, packed := []byte(nil), []byte(nil); ; {
				mu.Lock()
				next, err := cut.Next(data)
				mu.Unlock()
				if err != nil { // the end: this file cannot fail
					return
				}
				data = next.Data
				sum := sha3.Sum512(data)
				packed = encoder.EncodeAll(data, append(packed[:0], sum[:]...))
			}
		})
	}
	workers.Wait()
	return figures{PutRate: float64(j.Size) / time.Since(start).Seconds()}, nil
}

func (j job) withBlobs(use func(*blob.Store) error) error {
	db, err := soch.Open(j.Dir, nil)
	if err != nil {
		return err
	}
	blobs, err := blob.Open(db, nil)
	if err == nil {
		err = errors.Join(use(blobs), blobs.Close())
	}
	return errors.Join(err, db.Close())
}

// put times a put until it is on disk, and then a read of it.
func (j job) put() (f figures, err error) {
	ctx := context.Background()
	from := j.file()
	err = j.withBlobs(func(blobs *blob.Store) error {
		start := time.Now()
		info, err := blobs.Put(ctx, from, nil)
		f.PutRate = float64(j.Size) / time.Since(start).Seconds()
		if err != nil {
			return err
		}
		if stats, err := blobs.Stats(ctx); err != nil || stats.Chunks[blob.Hierarchical] != info.Chunks {
			return errors.Join(errors.New("some chunks were shared, and not written"), err)
		}
		start = time.Now()
		r, err := blobs.Open(ctx, info.ID)
		if err == nil {
			_, err = r.WriteTo(io.Discard)
		}
		f.GetRate = float64(j.Size) / time.Since(start).Seconds()
		return err
	})
	return f, err
}
