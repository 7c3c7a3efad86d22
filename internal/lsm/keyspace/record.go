package keyspace

import (
	"bytes"
	"encoding/binary"
	"errors"
	"math"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/util/wire"
	"github.com/soch/soch/sstable"
)

// The ids of the engine's keyspace and of the one with the empty name.
const (
	SystemID  = 0
	DefaultID = 1
)

// Each key of the catalog begins with a tag.
const (
	liveTag    = 'k' // The name follows. The value is the record of a keyspace that exists.
	headTag    = 's' // The value is the [Head].
	journalTag = 't' // A number follows. The value is a journalEntry.
	droppedTag = 'x' // The id follows. The value is the record of a dropped keyspace, for the change feed.
	// legacyTag is droppedTag in format 1. The journal does not list these records, so they are shed all at once.
	legacyTag = 'd'
)

const flagNoHashIndex = 1

var (
	// CatalogSpan holds all that is stored of the catalog.
	CatalogSpan = base.Span{Start: base.KeyspacePrefix(SystemID), End: base.KeyspacePrefix(DefaultID)}
	// LiveSpan holds the records of the keyspaces that exist.
	LiveSpan = tagSpan(liveTag)
)

func tagSpan(tag byte) base.Span {
	return base.Span{Start: []byte{SystemID, tag}, End: []byte{SystemID, tag + 1}}
}

func idKey(tag byte, id uint32) []byte {
	return binary.BigEndian.AppendUint32([]byte{SystemID, tag}, id)
}

// ErrMalformed is returned for a record that this package did not write.
var ErrMalformed = errors.New("malformed keyspace record")

// Settings are the stored options of a keyspace. Zero means the store's own.
type Settings struct {
	BlockSize int
	// Codec is one more than the stored number of the codec.
	Codec       uint8
	NoHashIndex bool
	Operator    string
}

// Record is what is stored of a keyspace.
type Record struct {
	ID      uint32
	Name    string
	Dropped bool
	Settings
}

// Key returns the record's stored key.
func (r Record) Key() []byte {
	if r.Dropped {
		return idKey(droppedTag, r.ID)
	}
	return append([]byte{SystemID, liveTag}, r.Name...)
}

// Value returns the record's stored value.
func (r Record) Value() []byte {
	b := binary.AppendUvarint(nil, uint64(r.ID))
	b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(r.BlockSize)), uint64(r.Codec))
	var flags uint64
	if r.NoHashIndex {
		flags = flagNoHashIndex
	}
	b = binary.AppendUvarint(b, flags)
	return wire.AppendBytes(wire.AppendBytes(b, []byte(r.Name)), []byte(r.Operator))
}

// ParseRecord decodes a record.
func ParseRecord(key, value []byte) (Record, error) {
	record, err := parseRecordValue(value, !LiveSpan.Contains(key))
	isLegacy := record.Dropped && bytes.Equal(key, idKey(legacyTag, record.ID))
	if err != nil || !isLegacy && !bytes.Equal(key, record.Key()) {
		return Record{}, ErrMalformed
	}
	return record, nil
}

func parseRecordValue(value []byte, dropped bool) (Record, error) {
	r := wire.Reader{Rest: value}
	id := r.Uint()
	blockSize := r.Uint()
	codec := r.Uint()
	flags := r.Uint()
	record := Record{ID: uint32(id), Name: string(r.Bytes()), Dropped: dropped}
	record.Settings = Settings{
		BlockSize:   int(blockSize),
		Codec:       uint8(codec),
		NoHashIndex: flags == flagNoHashIndex,
		Operator:    string(r.Bytes()),
	}

	validID := id >= DefaultID && id <= math.MaxUint32
	validSettings := flags <= flagNoHashIndex && blockSize <= sstable.MaxBlockSize && codec <= uint64(sstable.Zstd)+1
	// The default keyspace is the only one without a name, and is never dropped.
	isDefault := id == DefaultID
	validName := isDefault == (record.Name == "")
	droppedDefault := isDefault && record.Dropped
	if !r.Done() || !validID || !validSettings || !validName || droppedDefault {
		return Record{}, ErrMalformed
	}
	return record, nil
}
