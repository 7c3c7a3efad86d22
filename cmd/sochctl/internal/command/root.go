package command

import (
	"errors"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/command/admin"
	"github.com/soch/soch/cmd/sochctl/internal/command/blobs"
	"github.com/soch/soch/cmd/sochctl/internal/command/edges"
	"github.com/soch/soch/cmd/sochctl/internal/command/indexes"
	"github.com/soch/soch/cmd/sochctl/internal/command/keys"
	"github.com/soch/soch/cmd/sochctl/internal/command/serve"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
)

// NewRoot returns the sochctl command with all its subcommands.
func NewRoot() *cobra.Command {
	cobra.EnableCommandSorting = false
	s := &backend.Store{}
	root := flags.NewGroup("sochctl", "Read and write a soch store: keys, values and edges in time",
		`  sochctl put greeting hello
  sochctl scan --prefix greet
  sochctl edges import calls.csv`)
	section := func(title string, commands ...func(*backend.Store) *cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, newCommand := range commands {
			cmd := newCommand(s)
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	section("Keys:", keys.NewPutCommand, keys.NewGetCommand, keys.NewDeleteCommand, keys.NewScanCommand,
		keys.NewImportCommand, keys.NewExportCommand,
		keys.NewKeyspacesCommand, keys.NewWatchCommand)
	section("On top of the keys:", edges.NewCommand, indexes.NewFlatCommand, blobs.NewCommand, indexes.NewPrefixCommand)
	section("Looking after a store:", admin.NewStatsCommand, admin.NewReportCommand, admin.NewInspectCommand,
		admin.NewVerifyCommand,
		admin.NewCompactCommand, admin.NewBackupCommand, admin.NewRestoreCommand, admin.NewRepairCommand,
		admin.NewRetentionCommand)
	section("Beyond one process:", serve.NewServeCommand, serve.NewClusterCommand)
	root.Version = version()
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if bad, ok := errors.AsType[*strconv.NumError](err); ok && bad.Func != "ParseBool" {
			err = errors.New(strings.Replace(err.Error(), bad.Error(),
				"give a whole number, not below zero and not too large", 1))
		}
		return flags.UsageError(cmd, err)
	})
	s.AddFlag(root)
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	addCompletion(root)
	refuseUnknownTopics(root)
	return root
}
