package backend

import (
	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// KeyspaceColumns are the columns of [KeyspaceSize.Cells].
var KeyspaceColumns = []string{"keyspace", "bytes"}

// KeyspaceSize is an estimate of the disk space that a keyspace takes.
type KeyspaceSize struct {
	Name  string
	Bytes int64
}

// Cells returns the keyspace's row in a listing.
func (k KeyspaceSize) Cells() []output.Cell {
	name := output.Cell{Text: k.Name}
	if k.Name == "" {
		name.Brief = new("(plain keys)")
	}
	return []output.Cell{name, output.SizeCell(k.Bytes)}
}

// KeyspaceSizes estimates the size of each chosen keyspace.
func KeyspaceSizes(db *soch.DB, which *KeyspaceFlag) (sizes []KeyspaceSize, err error) {
	keyspaces, err := which.Chosen(db)
	for i := 0; i < len(keyspaces) && err == nil; i++ {
		size := KeyspaceSize{Name: keyspaces[i].Name()}
		size.Bytes, err = keyspaces[i].EstimateSize(soch.Range{})
		sizes = append(sizes, size)
	}
	return sizes, err
}

// Largest returns the bytes of the largest keyspace.
func Largest(sizes []KeyspaceSize) (most int64) {
	for _, k := range sizes {
		most = max(most, k.Bytes)
	}
	return most
}
