package main

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

func newKeyspacesCommand(s *store) *cobra.Command {
	var list listing
	cmd := &cobra.Command{
		Use:     "keyspaces",
		Short:   "List the keyspaces, with the disk that each takes",
		Long:    "List the keyspaces, with about the disk that each takes. The plain keys are in\nthe one with the empty name.",
		Example: "  sochctl keyspaces",
		Args:    exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.onKeys(cmd, s.read, func(store keyStore) error {
				sizes, err := store.keyspaces()
				if err != nil {
					return err
				}
				return printEach(cmd, &list, keyspaceColumns, inOrder(sizes, list.reverse), keyspaceSize.cells)
			})
		},
	}
	list.addFlags(cmd)
	return cmd
}

var keyspaceColumns = []string{"keyspace", "bytes"}

type keyspaceSize struct {
	Name  string
	Bytes int64
}

func (k keyspaceSize) cells() []cell {
	name := cell{text: k.Name}
	if k.Name == "" {
		name.brief = new("(plain keys)")
	}
	return []cell{name, sizeCell(k.Bytes)}
}

func keyspaceSizes(db *soch.DB, which *keyspaceFlag) (sizes []keyspaceSize, err error) {
	spaces, err := which.chosen(db)
	for i := 0; i < len(spaces) && err == nil; i++ {
		size := keyspaceSize{Name: spaces[i].Name()}
		size.Bytes, err = spaces[i].EstimateSize(soch.Range{})
		sizes = append(sizes, size)
	}
	return sizes, err
}

func largest(sizes []keyspaceSize) (most int64) {
	for _, k := range sizes {
		most = max(most, k.Bytes)
	}
	return most
}
