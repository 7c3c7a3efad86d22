package admin

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewRetentionCommand returns the command "sochctl retention".
func NewRetentionCommand(s *backend.Store) *cobra.Command {
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:   "retention [SIZE]",
		Short: "Show or set how much history the change feed keeps",
		Long: `Show or set how many bytes of past commits the store keeps for watch. SIZE is
such as 64MiB, 1.5GB or 4096; 0 turns the change feed off.`,
		Example: `  sochctl retention
  sochctl retention 64MiB`,
		Args: func(cmd *cobra.Command, args []string) error { return flags.ExactArgs(min(len(args), 1))(cmd, args) },
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return s.Read(func(db *soch.DB) error { return printRetention(cmd, format.Value, db.Retention()) })
			}
			bytes, err := flags.ParseSize(args[0])
			if err != nil {
				return err
			}
			return s.Write(func(db *soch.DB) error { return db.SetRetention(bytes) })
		},
	}
	cmd.Flags().Var(&format, "format", "format in which it is shown")
	return cmd
}

func printRetention(cmd *cobra.Command, format string, bytes int64) error {
	text := flags.FormatSize(bytes)
	if format == "json" {
		text = string(output.AppendJSONObject(nil, []string{"bytes"}, []output.Cell{output.NumberCell(bytes)}))
	}
	_, err := fmt.Fprintln(cmd.OutOrStdout(), text)
	return err
}
