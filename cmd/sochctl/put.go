package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

func newPutCommand(s *store) *cobra.Command {
	return &cobra.Command{
		Use:   "put KEY VALUE",
		Short: "Store a value under a key",
		Example: `  sochctl put service/api 10.0.0.4:8080
  sochctl put -- offset -5`,
		Args: exactArgs(2),
		RunE: func(_ *cobra.Command, args []string) error {
			key, value := args[0], args[1]
			if len(key) > soch.MaxKeySize { // before a store is created for it
				return fmt.Errorf("the key has %d bytes, and may have %d", len(key), soch.MaxKeySize)
			}
			return s.write(func(db *soch.DB) error { return db.Put([]byte(key), []byte(value)) })
		},
	}
}
