package main

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

func newDeleteCommand(s *store) *cobra.Command {
	return &cobra.Command{
		Use:     "delete KEY",
		Short:   "Remove a key",
		Long:    "Remove a key, or exit with 1 if there is none.",
		Example: "  sochctl delete service/api",
		Args:    exactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			// Looking read-only keeps a mistyped --db from creating a store.
			err := s.read(func(db *soch.DB) error {
				_, err := lookUp(db, args[0])
				return err
			})
			if err != nil {
				return err
			}
			return s.write(func(db *soch.DB) error { return db.Delete([]byte(args[0])) })
		},
	}
}
