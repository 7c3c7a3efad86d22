package prefix

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/soch/soch/index/prefix/internal/column"
	"github.com/soch/soch/index/prefix/internal/staging"
	"github.com/soch/soch/index/prefix/internal/tally"
	"github.com/soch/soch/vfs"
)

// Builder makes an index from objects in any order, in memory that does not grow
// with them. It is for one goroutine.
type Builder struct {
	setup  setup
	dir    string
	staged *staging.Dir // nil once closed
	out    *column.Output
	sorter *tally.Sorter
	bytes  int64
	tiers  []string // the number of a tier is its place here, plus one
}

// setup holds the sizes and the file system of a build. Tests shrink the sizes, so that
// little data takes the paths that much data does.
type setup struct {
	fs          vfs.FS
	exchange    func(a, b string) error
	sortBytes   int    // for the counts that are sorted together
	fanIn       int    // runs that are merged at once
	windowBytes int    // for each file that is being written
	shardSize   uint64 // prefixes that are hashed together
}

func realSetup() setup {
	return setup{
		fs: realFS(), exchange: staging.Exchange,
		sortBytes: 32 << 20, fanIn: 256, windowBytes: 2 << 20, shardSize: 1 << 17,
	}
}

// NewBuilder starts an index that [Builder.Commit] puts at dir. If dir exists, it
// must be empty or hold an index and nothing else, and not be the working
// directory. Scratch files go beside it. Close the builder.
func NewBuilder(dir string) (*Builder, error) {
	if dir == "" {
		return nil, errors.New("prefix: the directory's name is empty")
	}
	path, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	if path = staging.Resolve(path); staging.IsWorkingDir(path) {
		return nil, fmt.Errorf("build %s: it is the working directory, which the index would replace: "+
			"name a directory below it, or leave it first", path)
	}
	return realSetup().begin(path)
}

func (s setup) begin(dir string) (b *Builder, err error) {
	b = &Builder{setup: s, dir: dir}
	target := staging.Target{
		FS: s.fs, Path: dir, Exchange: s.exchange, Subdir: tierDir, Marks: isOwnFile,
		Owns: func(name string) bool { return isIndexFile(name) || column.IsScratch(name) },
	}
	if b.staged, err = target.Begin(); err != nil {
		return nil, b.failed(err)
	}
	b.out = column.NewOutput(s.fs, b.staged.Path, s.windowBytes)
	b.sorter = tally.New(b.out, s.sortBytes)
	if b.out.Err() != nil {
		return nil, b.failed(errors.Join(b.out.Err(), b.Close()))
	}
	return b, nil
}

func (b *Builder) failed(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("build %s: %w", b.dir, err)
}

// Add counts an object toward the empty prefix and each prefix of its key that
// ends in a slash. A key that is added twice counts twice, as two versions do.
//
// The tier is a storage class of up to 64 letters, digits, "_" and "-", and is
// kept in upper case. An object with the empty tier is in none.
//
// An object that is refused leaves the builder as it was.
func (b *Builder) Add(key []byte, size int64, tier string) error {
	switch {
	case b.staged == nil:
		return ErrClosed
	case b.out.Err() != nil:
		return b.failed(b.out.Err())
	case len(key) > MaxKeySize:
		return fmt.Errorf("%w: the key %.40q... has %d bytes, over the limit of %d",
			ErrTooLarge, key, len(key), MaxKeySize)
	case len(key) > MaxDepth && bytes.Count(key, []byte("/")) > MaxDepth:
		return fmt.Errorf("%w: the key %.40q... has more than %d slashes", ErrTooLarge, key, MaxDepth)
	case size < 0:
		return fmt.Errorf("prefix: the key %.100q has the negative size %d", key, size)
	case size > math.MaxInt64-b.bytes: // no prefix has more than the empty one
		return fmt.Errorf("%w: with the key %.100q the sizes add up to 8 EiB or more", ErrTooLarge, key)
	}
	number, err := b.tierNumber(tier)
	if err != nil {
		return err
	}
	b.bytes += size
	b.sorter.Add(key[:bytes.LastIndexByte(key, '/')+1], number, uint64(size))
	return b.failed(b.out.Err())
}

func (b *Builder) tierNumber(tier string) (uint8, error) {
	if tier == "" {
		return 0, nil
	}
	// With the lengths equal, only ASCII folds to ASCII.
	isTier := func(t string) bool { return len(t) == len(tier) && strings.EqualFold(t, tier) }
	if i := slices.IndexFunc(b.tiers, isTier); i >= 0 {
		return uint8(i + 1), nil
	}
	if !tierName.MatchString(tier) {
		return 0, fmt.Errorf(`prefix: the tier %.100q is not up to 64 letters, digits, "_" and "-"`, tier)
	}
	if len(b.tiers) == MaxTiers {
		return 0, fmt.Errorf("%w: with %q there are more than %d tiers", ErrTooLarge, tier, MaxTiers)
	}
	b.tiers = append(b.tiers, strings.ToUpper(tier))
	return uint8(len(b.tiers)), nil
}

// Commit writes the index, puts it on disk and in place, and closes the builder.
// An [Index] that is open keeps the answers it had.
func (b *Builder) Commit(ctx context.Context) error {
	if b.staged == nil {
		return ErrClosed
	}
	b.write(ctx)
	err := cmp.Or(b.out.Sync(), b.out.Close(), ctx.Err())
	if err == nil {
		err = b.staged.Publish()
	}
	if err != nil {
		return errors.Join(b.failed(err), b.Close())
	}
	if err := b.Close(); err != nil {
		return fmt.Errorf("%w (the new index is in place)", err)
	}
	return nil
}

// Close drops the build, unless it was committed. It may be called again.
func (b *Builder) Close() error {
	staged := b.staged
	if staged == nil {
		return nil
	}
	b.staged = nil
	b.sorter.Close()
	return b.failed(errors.Join(b.out.Close(), staged.Close()))
}
