package compactbench

import (
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/index/compact"
)

const (
	keyBytes = 16
	// lineBytes makes the values the offsets of lines in a file.
	lineBytes = 100
	// mostWorkers is the number of workers that a build gets on the largest machine.
	mostWorkers = 32
)

// key writes the i-th key into to and returns it. Keys are distinct hexadecimal numbers in scattered order.
func key(to *[keyBytes]byte, i uint64) []byte {
	var number [8]byte
	binary.BigEndian.PutUint64(number[:], i*0x9e3779b97f4a7c15)
	hex.Encode(to[:], number[:])
	return to[:]
}

// job is one build.
type job struct {
	Keys          uint64
	Path, Profile string
	Cores         int
	Workers       int // 0 for the plain version
}

// built holds the measurements of one build.
type built struct {
	Seconds float64
	Cores   int
	Bytes   int64
	Sum     uint64 // of the file
	peakMiB float64
}

func (j job) run() (b built, err error) {
	runtime.GOMAXPROCS(j.Cores)
	build := j.build
	start := time.Now()
	if j.Workers == 0 {
		build = j.buildPlain
	}
	if j.Profile != "" {
		err = host.Profile(j.Profile, build)
	} else {
		err = build()
	}
	b.Seconds = time.Since(start).Seconds()
	b.Cores = j.Cores
	if err != nil {
		return b, err
	}
	file, err := os.Open(j.Path)
	if err != nil {
		return b, err
	}
	digest := xxhash.New()
	b.Bytes, err = io.Copy(digest, file)
	b.Sum = digest.Sum64()
	return b, errors.Join(err, file.Close())
}

func (j job) build() error {
	opts := &compact.Options{MaxValue: j.Keys * lineBytes, ScratchDir: filepath.Dir(j.Path), Workers: j.Workers}
	b, err := compact.NewBuilder(opts)
	if err != nil {
		return err
	}
	var k [keyBytes]byte
	for i := uint64(0); i < j.Keys && err == nil; i++ {
		err = b.Add(key(&k, i), i*lineBytes)
	}
	if err == nil {
		err = b.BuildFile(context.Background(), j.Path)
	}
	return errors.Join(err, b.Close())
}
