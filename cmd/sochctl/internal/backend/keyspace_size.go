package backend

import (
	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

var KeyspaceColumns = []string{"keyspace", "bytes"}

type KeyspaceSize struct {
	Name  string
	Bytes int64
}

func (k KeyspaceSize) Cells() []output.Cell {
	name := output.Cell{Text: k.Name}
	if k.Name == "" {
		name.Brief = new("(plain keys)")
	}
	return []output.Cell{name, output.SizeCell(k.Bytes)}
}

func KeyspaceSizes(db *soch.DB, which *KeyspaceFlag) (sizes []KeyspaceSize, err error) {
	keyspaces, err := which.Chosen(db)
	for i := 0; i < len(keyspaces) && err == nil; i++ {
		size := KeyspaceSize{Name: keyspaces[i].Name()}
		size.Bytes, err = keyspaces[i].EstimateSize(soch.Range{})
		sizes = append(sizes, size)
	}
	return sizes, err
}

func Largest(sizes []KeyspaceSize) (most int64) {
	for _, k := range sizes {
		most = max(most, k.Bytes)
	}
	return most
}
