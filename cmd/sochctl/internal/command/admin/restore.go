package admin

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
)

// NewRestoreCommand returns the command "sochctl restore".
func NewRestoreCommand(s *backend.Store) *cobra.Command {
	var id int
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:   "restore DEST",
		Short: "Make a new store from a backup",
		Long: `Make a new store from one of the backups in DEST. The directory that --db names
must be missing or empty: a store is never overwritten.`,
		Example: `  sochctl --db restored.db restore /mnt/backups/app
  sochctl --db restored.db restore /mnt/backups/app --id 3`,
		Args: flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := s.CheckLocal(); err != nil {
				return err
			}
			if cmd.Flags().Changed("id") && id < 1 {
				return flags.UsageError(cmd, errors.New("--id counts from 1"))
			}
			info, err := soch.Restore(cmd.Context(), args[0], id, s.Dir, nil)
			if err != nil {
				return explainRestore(err, args[0], id, s.Dir)
			}
			return printBackup(cmd, format.Value, info,
				fmt.Sprintf("restored backup %d into %s: %d bytes", info.ID, s.Dir, info.Bytes))
		},
	}
	cmd.Flags().IntVar(&id, "id", 0, "the backup's number `N` (default: the newest)")
	cmd.Flags().Var(&format, "format", "format of the summary")
	return cmd
}

// explainRestore rewords the errors of a restore for the user. It does not wrap soch.ErrNotFound, because that
// would give the exit status of a missing key.
func explainRestore(err error, dest string, id int, dir string) error {
	switch {
	case errors.Is(err, fs.ErrExist):
		return fmt.Errorf("%s is not empty, and restore overwrites nothing: name a new directory with --db", dir)
	case errors.Is(err, soch.ErrNotFound) && id == 0:
		return fmt.Errorf("there are no backups in %s", dest)
	case errors.Is(err, soch.ErrNotFound):
		return fmt.Errorf("there is no backup %d in %s: list them with sochctl backup %[2]s --list", id, dest)
	}
	return err
}
