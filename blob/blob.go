// Package blob stores large files once, in a soch store.
//
// A file is cut into chunks at content-defined boundaries, so files that have much in
// common share most of their chunks. A chunk is named by its SHA3-512, compressed,
// encrypted if the store has a passphrase, and written to a file below the store's
// directory. The key-value store has each blob's list of chunks, and records those
// files as attachments, so its checkpoints and backups hold the blobs too.
//
// Files are synced before the commit that refers to them, and removed only after the
// synced commit that detaches them. So a crash leaves garbage at worst.
package blob

import (
	"encoding/hex"
	"errors"
	"fmt"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/util/wire"
)

// Errors to test for with [errors.Is]. A missing blob gives [soch.ErrNotFound], and
// damage [soch.ErrCorrupt].
var (
	// ErrNoPassphrase means that the blobs are encrypted, and Open was given none.
	ErrNoPassphrase = errors.New("blob: the blobs are encrypted, and need their passphrase")
	// ErrWrongPassphrase means that the passphrase given to Open does not unlock the blobs.
	ErrWrongPassphrase = errors.New("blob: wrong passphrase")
	// ErrNotEncrypted means that Open was given a passphrase, but the blobs are not encrypted.
	ErrNotEncrypted = errors.New("blob: there is a passphrase, but this store's blobs are not encrypted")
)

// ID identifies a blob by its list of chunks. So equal content that is cut the same
// way has one id in a store, and in all stores that have no passphrase.
type ID [32]byte

// String returns the id as 64 hexadecimal digits.
func (id ID) String() string { return hex.EncodeToString(id[:]) }

// ParseID is the reverse of [ID.String].
func ParseID(s string) (ID, error) {
	b, err := hex.DecodeString(s)
	if err != nil || len(b) != len(ID{}) {
		return ID{}, fmt.Errorf("blob: %.70q is not an id, which has 64 hexadecimal digits", s)
	}
	return ID(b), nil
}

// MarshalText is [ID.String].
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText is [ParseID].
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}

// Info describes a blob.
type Info struct {
	ID           ID
	Size, Chunks int64
	// Name and Created are from the first time that the blob was put.
	Name    string
	Created time.Time
}

// Layout says where new chunks go. A read finds a chunk in any of them.
type Layout uint8

// The layouts.
const (
	// Hierarchical appends chunks to containers, and finds them through block files.
	// It adds no key for each chunk.
	Hierarchical Layout = iota
	// Container appends chunks to containers, and finds each through a key.
	Container
	// Files gives each chunk a file and a key.
	Files
	layoutCount
)

var layoutNames = wire.EnumNames[Layout]{Hierarchical: "hierarchical", Container: "container", Files: "files"}

// String returns "hierarchical", "container" or "files".
func (l Layout) String() string { return layoutNames.String(l) }

// MarshalText returns the name that [Layout.String] gives.
func (l Layout) MarshalText() ([]byte, error) { return layoutNames.Marshal(l) }

// UnmarshalText parses a name that [Layout.String] gives.
func (l *Layout) UnmarshalText(name []byte) error { return layoutNames.Unmarshal(l, name) }

func notFound(id ID) error { return fmt.Errorf("blob %v: %w", id, soch.ErrNotFound) }

func corrupt(path string, offset int64, reason string) error {
	return &soch.CorruptError{Path: path, Offset: offset, Reason: reason}
}
