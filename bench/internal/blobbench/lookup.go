package main

import (
	"bytes"
	"context"
	"crypto/sha3"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"github.com/soch/soch/blob"
	"github.com/soch/soch/blob/internal/chunkindex"
	"github.com/soch/soch/vfs"
)

func chunkNumber(n int64) []byte {
	return binary.LittleEndian.AppendUint64(make([]byte, blob.MinChunkSize-8), uint64(n))
}

// lookup stores so many chunks, and then finds random ones: through the index, and by
// reading one block file after another until one has it.
func (j job) lookup() (f figures, err error) {
	var content bytes.Buffer
	for n := range j.Size {
		content.Write(chunkNumber(n))
	}
	if err := j.withBlobs(func(blobs *blob.Store) error {
		_, err := blobs.Put(context.Background(), &content, &blob.PutOptions{ChunkSize: blob.MinChunkSize})
		return err
	}); err != nil {
		return f, err
	}
	dir := filepath.Join(j.Dir, "BLOBS", "blocks")
	entries, err := os.ReadDir(dir)
	var files []chunkindex.File
	for i := 0; i < len(entries) && err == nil; i++ {
		var info os.FileInfo
		if info, err = entries[i].Info(); err == nil {
			files = append(files, chunkindex.File{Name: info.Name(), Size: info.Size()})
		}
	}
	if err != nil {
		return f, err
	}
	index := chunkindex.New(vfs.OS(), dir).Having(files)
	f.Rate, err = j.rate(func(hash *[chunkindex.HashSize]byte) (bool, error) {
		_, found, err := index.Find(hash)
		return found, err
	})
	if err != nil {
		return f, err
	}
	var buf bytes.Buffer
	f.Second, err = j.rate(func(hash *[chunkindex.HashSize]byte) (bool, error) {
		for _, block := range files {
			file, err := os.Open(filepath.Join(dir, block.Name))
			if err != nil {
				return false, err
			}
			buf.Reset()
			_, err = buf.ReadFrom(file)
			if err = errors.Join(err, file.Close()); err != nil || bytes.Contains(buf.Bytes(), hash[:]) {
				return true, err
			}
		}
		return false, nil
	})
	return f, err
}

func (j job) rate(find func(*[chunkindex.HashSize]byte) (bool, error)) (float64, error) {
	rng := rand.New(rand.NewPCG(1, 1))
	start := time.Now()
	n := 0
	for ; time.Since(start) < 3*time.Second; n++ {
		if found, err := find(new(sha3.Sum512(chunkNumber(rng.Int64N(j.Size))))); !found || err != nil {
			return 0, errors.Join(errors.New("a chunk was not found"), err)
		}
	}
	return float64(n) / time.Since(start).Seconds(), nil
}
