package base

// Limits on what a caller may store.
const (
	MaxKeySize   = 64 << 10
	MaxValueSize = 256 << 20
	MaxBatchSize = 1 << 30

	// MaxStoredKeySize is MaxKeySize with the longest keyspace prefix.
	MaxStoredKeySize = MaxKeySize + maxPrefixSize
)

// Kind says what an entry does to its key. Zero is never valid, so zeroed
// bytes cannot pass for an entry. A new kind needs a feature flag in the files
// that hold it.
type Kind uint8

// The kinds of entry.
const (
	KindPut    Kind = 1
	KindDelete Kind = 2
	// KindMerge is an operand, to be merged into the versions beneath it.
	KindMerge Kind = 3
	// KindExpiring is a put whose value follows its expiry; see SplitExpiry.
	KindExpiring Kind = 4
	// KindValueRef is a put whose value is a ValueRef, and KindExpiringValueRef one
	// whose ValueRef follows its expiry. Only SSTables have them.
	KindValueRef         Kind = 5
	KindExpiringValueRef Kind = 6

	// KindDeleteRange is a range tombstone, from its key up to its value. KindLoad takes a
	// sequence number for a run of a bulk load. Only write-ahead logs and memtables have them.
	KindDeleteRange Kind = 7
	KindLoad        Kind = 8
)

// Valid reports whether an SSTable may have the kind.
func (k Kind) Valid() bool { return k-KindPut <= KindExpiringValueRef-KindPut }

// Expires reports whether the value begins with an expiry.
func (k Kind) Expires() bool { return k == KindExpiring || k == KindExpiringValueRef }

// IsValueRef reports whether the value lies in a value file.
func (k Kind) IsValueRef() bool { return k == KindValueRef || k == KindExpiringValueRef }

const kindBits = 4

// MaxSeq is above every sequence number in use.
const MaxSeq = 1<<(64-kindBits) - 1

// Uncommitted is the first of the sequence numbers that a transaction gives its
// own writes. No commit has one so high.
const Uncommitted = MaxSeq/2 + 1

// Tag is a sequence number and a kind in one word.
type Tag uint64

// ZeroSeqPut is the tag of a put whose sequence number is zero.
const ZeroSeqPut = Tag(KindPut)

// MakeTag packs seq and kind.
func MakeTag(seq uint64, kind Kind) Tag { return Tag(seq<<kindBits | uint64(kind)) }

// Seq returns the entry's place in the commit order. It is zero once every
// reader can see the entry and nothing older lies beneath it.
func (t Tag) Seq() uint64 { return uint64(t) >> kindBits }

// Kind returns the entry's kind.
func (t Tag) Kind() Kind { return Kind(t & (1<<kindBits - 1)) }

// Entry is one version of one key. Entries are ordered by key, then newest
// first.
type Entry struct {
	Key   []byte
	Value []byte
	Tag   Tag
}

// Cursor walks entries in order. A move returns nil at the end or on an error;
// the entry holds until the next move. Next may only follow a SeekGE or Next
// that returned an entry, and Prev only such a SeekLT or Prev: to turn round,
// seek again. A cursor serves one goroutine.
type Cursor interface {
	// SeekGE moves to the newest version of the first key at or above key.
	SeekGE(key []byte) *Entry
	// SeekLT moves to the oldest version of the last key below key.
	SeekLT(key []byte) *Entry
	Next() *Entry
	Prev() *Entry
	// Err returns the error that made a move return nil, or nil if the move reached the end.
	Err() error
}

// ForwardOnly is embedded by a Cursor that only ever feeds an SSTable writer. Going
// backward it is empty.
type ForwardOnly struct{}

// SeekLT implements Cursor.
func (ForwardOnly) SeekLT([]byte) *Entry { return nil }

// Prev implements Cursor.
func (ForwardOnly) Prev() *Entry { return nil }
