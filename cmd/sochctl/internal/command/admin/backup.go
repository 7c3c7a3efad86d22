package admin

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

var backupColumns = []string{"id", "time", "seq", "bytes", "copied_bytes"}

func backupCells(info soch.BackupInfo) []output.Cell {
	var made output.Cell
	if info.Err == nil {
		made.Text = output.FormatTime(info.Time.UnixMicro())
	}
	return []output.Cell{
		output.NumberCell(info.ID), made,
		output.NumberCell(info.Seq), output.NumberCell(info.Bytes), output.NumberCell(info.CopiedBytes),
	}
}

// NewBackupCommand returns the command "sochctl backup".
func NewBackupCommand(s *backend.Store) *cobra.Command {
	var list output.Listing
	var listOnly bool
	cmd := &cobra.Command{
		Use:   "backup DEST",
		Short: "Add a backup of the store to a directory, or list those in it",
		Long: `Add a numbered backup of the store to the directory DEST, and verify it. Only
what the backup before it lacks is copied. A writer may be running.`,
		Example: `  sochctl --db app.db backup /mnt/backups/app
  sochctl backup /mnt/backups/app --list`,
		Args: flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkBackupFlags(cmd, args[0], list.Format.Value, listOnly); err != nil {
				return flags.UsageError(cmd, err)
			}
			if listOnly {
				return listBackups(cmd, args[0], list)
			}
			return s.Read(func(db *soch.DB) error {
				info, err := db.Backup(cmd.Context(), args[0])
				if err != nil {
					return err
				}
				return printBackup(cmd, list.Format.Value, info,
					fmt.Sprintf("backup %d: %d bytes, %d copied", info.ID, info.Bytes, info.CopiedBytes))
			})
		},
	}
	cmd.Flags().BoolVar(&listOnly, "list", false, "list the backups in DEST, oldest first, and make none")
	list.AddFlags(cmd)
	list.Format.Allowed = slices.Concat(flags.SummaryFormat().Allowed, output.ListFormats)
	cmd.Flags().Lookup("format").Usage = "text or json; with --list, one of the others"
	return cmd
}

// checkBackupFlags rejects an empty DEST and flags that do not go together. A listing flag without --list is an
// error, so that a forgotten --list does not make a backup.
func checkBackupFlags(cmd *cobra.Command, dest, format string, listOnly bool) error {
	switch isListFormat := slices.Contains(output.ListFormats, format); {
	case dest == "":
		return errors.New("DEST is empty: name a directory")
	case listOnly && format != "" && !isListFormat:
		return errors.New("--list takes --format table, tsv, csv or jsonl")
	case listOnly:
		return nil
	case isListFormat:
		return fmt.Errorf("--format %s needs --list", format)
	case slices.ContainsFunc([]string{"limit", "reverse", "count"}, cmd.Flags().Changed):
		return errors.New("--limit, --reverse and --count need --list")
	}
	return nil
}

func listBackups(cmd *cobra.Command, dest string, list output.Listing) error {
	backups, err := soch.ListBackups(dest, nil)
	if errors.Is(err, fs.ErrNotExist) && len(backups) == 0 {
		return fmt.Errorf("there are no backups in %s: %w", dest, err)
	}
	if err != nil {
		return err
	}
	for _, info := range backups {
		if info.Err != nil {
			output.Note(cmd, fmt.Sprintf("backup %d has lost its figures, and may still restore: %v", info.ID,
				info.Err))
		}
	}
	if list.Reverse {
		slices.Reverse(backups)
	}
	return list.Print(cmd, backupColumns, func(p *output.Printer) error {
		for _, info := range backups {
			if err := p.Add(func() []output.Cell { return backupCells(info) }); err != nil {
				return err
			}
		}
		return nil
	})
}

// printBackup prints text, or all of info if the format is json.
func printBackup(cmd *cobra.Command, format string, info soch.BackupInfo, text string) error {
	if format == "json" {
		text = string(output.AppendJSONObject(nil, backupColumns, backupCells(info)))
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), output.EscapeLines(text))
	return err
}
