package base

import (
	"crypto/rand"
	"encoding/hex"
)

// ID names a store or a history. The zero ID stands for one that is not known.
type ID [16]byte

// NewID returns a random ID.
func NewID() (id ID) {
	_, _ = rand.Read(id[:]) // It never fails.
	return id
}

// Known reports whether the ID is not zero.
func (id ID) Known() bool { return id != ID{} }

// String returns the ID in hex, or "" if it is not known.
func (id ID) String() string {
	if !id.Known() {
		return ""
	}
	return hex.EncodeToString(id[:])
}
