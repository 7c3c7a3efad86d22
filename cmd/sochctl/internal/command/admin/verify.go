package admin

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewVerifyCommand returns the command "sochctl verify".
func NewVerifyCommand(s *backend.Store) *cobra.Command {
	return &cobra.Command{
		Use:   "verify",
		Short: "Check every checksum in the store, and that its keys are in order",
		Long: `Read the whole store and check every checksum, that indexes and filters agree
with the data, and that keys and their versions are in order. Damage is named
by file and offset, with exit status 2. A writer may be running.`,
		Example: `  sochctl --db app.db verify`,
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.Read(func(db *soch.DB) error {
				shape, err := shapeOf(db, &backend.KeyspaceFlag{})
				if err = errors.Join(err, db.Verify(cmd.Context())); err == nil {
					_, err = fmt.Fprintf(cmd.OutOrStdout(), "sound: %s, %d bytes\n",
						output.Counted(shape.Tables, "table"), shape.bytes())
				}
				return err
			})
		},
	}
}
