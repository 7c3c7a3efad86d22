package blob_test

import (
	"bytes"
	"crypto/sha3"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/blob"
	"github.com/soch/soch/blob/internal/chunkindex"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/vfs"
)

// BenchmarkChunkLookup finds random chunks among a million, or among 10,000 with -short: through the
// chunk index, and by reading one block file after another until one has the hash. It is here because
// the index is internal, and so out of the reach of bench/.
func BenchmarkChunkLookup(b *testing.B) {
	chunks := int64(1_000_000)
	if testing.Short() {
		chunks = 10_000
	}
	dir, files := storeNumberedChunks(b, chunks)
	measure := func(name string, has func(hash *[chunkindex.HashSize]byte) (bool, error)) {
		b.Run(name, func(b *testing.B) {
			rng := rand.New(rand.NewPCG(1, 1))
			for b.Loop() {
				hash := sha3.Sum512(numberedChunk(rng.Int64N(chunks)))
				if found, err := has(&hash); !found || err != nil {
					b.Fatalf("a stored chunk was not found; error: %v", err)
				}
			}
			b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "look-ups/s")
		})
	}

	index := chunkindex.New(vfs.OS(), dir).Having(files)
	measure("index", func(hash *[chunkindex.HashSize]byte) (bool, error) {
		_, found, err := index.Find(hash)
		return found, err
	})

	var content bytes.Buffer
	measure("scan", func(hash *[chunkindex.HashSize]byte) (bool, error) {
		for _, block := range files {
			file, err := os.Open(filepath.Join(dir, block.Name))
			if err != nil {
				return false, err
			}
			content.Reset()
			_, err = content.ReadFrom(file)
			if err := errors.Join(err, file.Close()); err != nil {
				return false, err
			}
			if bytes.Contains(content.Bytes(), hash[:]) {
				return true, nil
			}
		}
		return false, nil
	})
}

func numberedChunk(n int64) []byte {
	return binary.LittleEndian.AppendUint64(make([]byte, blob.MinChunkSize-8), uint64(n))
}

// storeNumberedChunks puts a blob of so many distinct chunks into a new store, and returns its block files.
func storeNumberedChunks(b *testing.B, chunks int64) (blockDir string, files []chunkindex.File) {
	var content bytes.Buffer
	for n := range chunks {
		content.Write(numberedChunk(n))
	}
	dir := b.TempDir()
	db, err := soch.Open(dir, nil)
	testutil.Check(b, err)
	blobs, err := blob.Open(db, nil)
	testutil.Check(b, err)
	_, err = blobs.Put(b.Context(), &content, &blob.PutOptions{ChunkSize: blob.MinChunkSize})
	testutil.Check(b, errors.Join(err, blobs.Close(), db.Close()))

	blockDir = filepath.Join(dir, "BLOBS", "blocks")
	entries, err := os.ReadDir(blockDir)
	testutil.Check(b, err)
	for _, entry := range entries {
		info, err := entry.Info()
		testutil.Check(b, err)
		files = append(files, chunkindex.File{Name: info.Name(), Size: info.Size()})
	}
	return blockDir, files
}
