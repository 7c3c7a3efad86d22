package compact

import (
	"cmp"
	"fmt"
	"math"
	"runtime"
)

const (
	// distributionBytes is the memory in which all workers together gather pages.
	distributionBytes = 16 << 20
	minPageSize       = 4 << 10
	maxPageSize       = 32 << 10
	maxWorkers        = distributionBytes / fanOut / minPageSize
	// batchPages is the size of a batch: the added records that a worker takes at a time.
	batchPages = 32
)

// Options configure a [Builder]. The zero value suits any input.
type Options struct {
	// Keys is the number of keys to lay the index out for, and the most that may be
	// added. Zero means as many as are added.
	Keys uint64
	// MaxValue is the largest value that may be added, such as the size of the flat
	// file. It sets the width of all values. Zero means any, in 8 bytes.
	MaxValue uint64
	// ScratchDir takes one temporary file of about 10 bytes more than each key.
	// It should be on a disk. The default is [os.TempDir].
	ScratchDir string
	// Workers is the number of goroutines that build. The default is
	// [runtime.GOMAXPROCS]. No more than 32 are used, which bounds the memory.
	Workers int
}

// Builder collects keys in any order and then writes their index, once. The bytes
// depend on the keys, the values, Options.Keys and Options.MaxValue alone. A
// Builder serves one goroutine, and must be closed.
type Builder struct {
	opts    Options
	scratch *scratch // nil once closed
	keys    uint64
	record  []byte
	added   partitionWriter
	batches []partition // what was added, cut between records
	err     error       // that ends the builder's use
}

// NewBuilder returns an empty builder. opts may be nil.
func NewBuilder(opts *Options) (*Builder, error) {
	opts = new(*cmp.Or(opts, &Options{})) // a copy, to fill in
	if opts.Keys > MaxKeys {
		return nil, fmt.Errorf("%w: %d keys are declared, and an index may have %d",
			ErrTooLarge, opts.Keys, uint64(MaxKeys))
	}
	if opts.Workers <= 0 {
		opts.Workers = runtime.GOMAXPROCS(0)
	}
	opts.Workers = min(opts.Workers, maxWorkers)
	opts.MaxValue = cmp.Or(opts.MaxValue, math.MaxUint64)
	pageSize := min(maxWorkers/opts.Workers*minPageSize, maxPageSize)
	s, err := newScratch(opts.ScratchDir, pageSize)
	if err != nil {
		return nil, err
	}
	return &Builder{opts: *opts, scratch: s, added: partitionWriter{scratch: s, page: make([]byte, 0, pageSize)}}, nil
}

// Add copies a key and its value. After [ErrTooLarge] the builder is as it was.
// A repeated key shows only when the index is built.
func (b *Builder) Add(key []byte, value uint64) error {
	most := cmp.Or(b.opts.Keys, MaxKeys)
	switch {
	case b.err != nil:
		return b.err
	case len(key) > MaxKeySize:
		return fmt.Errorf("%w: the key %.40q... has %d bytes, and a key may have %d",
			ErrTooLarge, string(key), len(key), MaxKeySize)
	case value > b.opts.MaxValue:
		return fmt.Errorf("%w: the value %d of the key %.100q is above the declared largest, %d",
			ErrTooLarge, value, string(key), b.opts.MaxValue)
	case b.keys == most:
		return fmt.Errorf("%w: the key %.100q is one more than the %d that the index is for",
			ErrTooLarge, string(key), most)
	}
	b.keys++
	b.record = appendRecord(b.record[:0], key, value)
	if b.err = b.added.write(b.record); b.err == nil && len(b.added.partition) >= batchPages {
		b.err = b.endBatch()
	}
	return b.err
}

func (b *Builder) endBatch() error {
	p, err := b.added.finish()
	if len(p) > 0 {
		b.batches = append(b.batches, p)
	}
	return err
}

// Close removes the scratch file. It may be called again.
func (b *Builder) Close() error {
	s := b.scratch
	b.scratch = nil
	b.err = ErrClosed
	if s == nil {
		return nil
	}
	return s.close()
}
