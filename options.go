package soch

import (
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/soch/soch/internal/lsm/commit"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

// Options configures [Open]. The zero value is a good default. None of it is
// stored: a store may be opened with other options each time.
type Options struct {
	// ReadOnly opens the store as it is at that moment. It takes no lock and
	// writes nothing, so it works beside a live writer.
	ReadOnly bool
	// SyncWrites puts every commit on disk before it returns.
	SyncWrites bool

	// MemoryBudget bounds memtables, block cache and work buffers together. The
	// default is 256 MiB, or four memtables if that is more. Memory is taken only
	// as it is needed.
	MemoryBudget int64
	// SharedBudget takes the place of MemoryBudget, for stores that are to stay
	// within one budget together. It comes from [NewBudget].
	SharedBudget *Budget
	// MemtableSize is how much is written in memory between flushes: 64 KiB or
	// more, and at most a third of the budget. The default is a quarter of the
	// budget, up to 64 MiB.
	MemtableSize int64

	// Compression is the codec of new blocks, where a keyspace sets none.
	Compression Compression
	// BlockSize is the size of new blocks before compression, where a keyspace
	// sets none: 64 bytes to 4 MiB. The default, 2 KiB, suits point reads.
	BlockSize int
	// NoHashIndex leaves the hash index out of new blocks, and halves their
	// restart points. That saves a few bytes per key and slows point reads.
	NoHashIndex bool

	// Mapping is how tables are mapped. With [vfs.PortableMapping] the log is
	// written by system calls too, and not through a mapping.
	Mapping vfs.MappingKind
	// FS is the file system; the default is [vfs.OS].
	FS vfs.FS
	// Clock tells the time for keys that expire; the default is [time.Now].
	Clock func() time.Time
	// Logger is told of background work and its failures; the default discards.
	Logger *slog.Logger
}

// Compression is a codec for blocks. Blocks that it cannot shrink by an eighth
// are stored raw.
type Compression uint8

// The codecs.
const (
	DefaultCompression Compression = iota // Snappy, or for a keyspace the store's codec
	NoCompression
	Snappy
	LZ4  // a little larger and slower to write than Snappy, and quicker to read
	Zstd // smallest, and several times slower to read: for cold data
)

var compressionNames = wire.EnumNames[Compression]{
	DefaultCompression: "default", NoCompression: "none", Snappy: "snappy", LZ4: "lz4", Zstd: "zstd",
}

// String returns "default", "none", "snappy", "lz4" or "zstd".
func (c Compression) String() string { return compressionNames.String(c) }

// MarshalText gives that name.
func (c Compression) MarshalText() ([]byte, error) { return compressionNames.Marshal(c) }

// UnmarshalText takes it.
func (c *Compression) UnmarshalText(name []byte) error { return compressionNames.Unmarshal(c, name) }

const (
	defaultBudget      = 256 << 20
	minBudget          = 1 << 20
	memtablesPerBudget = 4
	minMemtableSize    = 64 << 10
	usualMemtableSize  = 64 << 20
	maxMemtableSize    = 4 << 30
	// workShare is the fraction of the budget for the buffers of flushes and compactions.
	workShare = 8

	defaultBlockSize = 2 << 10
	minBlockSize     = 64
)

// completed is withDefaults for options that may be nil.
func (o *Options) completed() (Options, error) {
	if o == nil {
		return Options{}.withDefaults()
	}
	return o.withDefaults()
}

// withDefaults checks the options and fills in what is not set.
func (o Options) withDefaults() (Options, error) {
	if err := o.adoptSharedBudget(); err != nil {
		return o, err
	}
	if o.MemoryBudget == 0 {
		o.MemoryBudget = max(defaultBudget, memtablesPerBudget*min(o.MemtableSize, maxMemtableSize))
	}
	if o.MemtableSize == 0 {
		o.MemtableSize = min(o.MemoryBudget/memtablesPerBudget, usualMemtableSize)
	}
	switch {
	case o.MemoryBudget < minBudget:
		return o, fmt.Errorf("soch: MemoryBudget is %d bytes; it must be at least %d", o.MemoryBudget, minBudget)
	case o.MemtableSize < minMemtableSize || o.MemtableSize > maxMemtableSize:
		return o, fmt.Errorf("soch: MemtableSize is %d bytes; it must be from 64 KiB to 4 GiB", o.MemtableSize)
	case o.MemtableSize > o.MemoryBudget/3:
		return o, fmt.Errorf(
			"soch: MemtableSize is %d bytes; MemoryBudget must be at least three times that, and is %d",
			o.MemtableSize, o.MemoryBudget)
	case o.Mapping > vfs.PortableMapping:
		return o, fmt.Errorf("soch: Mapping %d is not a kind of mapping", o.Mapping)
	}
	if o.FS == nil {
		o.FS = vfs.OS()
	}
	if o.Clock == nil {
		o.Clock = time.Now
	}
	if o.Logger == nil {
		o.Logger = slog.New(slog.DiscardHandler)
	}
	return o, checkBlockSettings(o.BlockSize, o.Compression)
}

// adoptSharedBudget sets MemoryBudget to the size of the shared budget, if there is one. It accepts that size
// there already, because completed options are used to open further stores.
func (o *Options) adoptSharedBudget() error {
	b := o.SharedBudget
	switch {
	case b == nil:
		return nil
	case b.bytes == 0:
		return errors.New("soch: SharedBudget must come from NewBudget")
	case o.MemoryBudget != 0 && o.MemoryBudget != b.bytes:
		return fmt.Errorf("soch: MemoryBudget is %d bytes and SharedBudget is %d; set only one of them",
			o.MemoryBudget, b.bytes)
	case o.MemtableSize > b.bytes/3:
		return fmt.Errorf("soch: MemtableSize is %d bytes; SharedBudget must be at least three times that, and is %d",
			o.MemtableSize, b.bytes)
	}
	o.MemoryBudget = b.bytes
	return nil
}

func checkBlockSettings(size int, c Compression) error {
	if size != 0 && (size < minBlockSize || size > sstable.MaxBlockSize) {
		return fmt.Errorf("soch: BlockSize is %d bytes; it must be from 64 bytes to 4 MiB", size)
	}
	if c > Zstd {
		return fmt.Errorf("soch: Compression %d is not a codec", c)
	}
	return nil
}

func (o *Options) layout() sstable.Layout {
	l := sstable.Layout{BlockSize: defaultBlockSize, Codec: sstable.Snappy, NoHashIndex: o.NoHashIndex}
	if o.BlockSize != 0 {
		l.BlockSize = o.BlockSize
	}
	if o.Compression != DefaultCompression {
		l.Codec = sstable.Codec(o.Compression - NoCompression)
	}
	return l
}

func (o *Options) workMemory() int64 { return o.MemoryBudget / workShare }

func (o *Options) cacheSize() int64 {
	return o.MemoryBudget - commit.MaxMemtables*o.MemtableSize - o.workMemory()
}
