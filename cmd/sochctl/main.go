// Command sochctl reads and writes a soch store: its keys and its edges.
//
// Each command has a file of its own and is listed in newRootCommand. It
// reaches the store through store.read or store.write.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strconv"
	"strings"
	"syscall"
	_ "time/tzdata" // --tz must work where the system has no zone files

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

const (
	exitDone     = 0
	exitNotFound = 1
	exitFailure  = 2
)

var errInterrupted = errors.New("interrupted")

func main() {
	// A closed pipe becomes an error from Write, so the store is still closed.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the process at once
	cmd, err := newRootCommand().ExecuteContextC(withMeter(ctx, os.Stderr))
	os.Exit(report(cmd, err))
}

func newRootCommand() *cobra.Command {
	cobra.EnableCommandSorting = false
	s := &store{}
	root := newGroup("sochctl", "Read and write a soch store: keys, values and edges in time",
		`  sochctl put greeting hello
  sochctl scan --prefix greet
  sochctl edges import calls.csv`)
	section := func(title string, commands ...func(*store) *cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, newCommand := range commands {
			cmd := newCommand(s)
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	section("Keys:", newPutCommand, newGetCommand, newDeleteCommand, newScanCommand, newImportCommand, newExportCommand,
		newKeyspacesCommand, newWatchCommand)
	section("On top of the keys:", newEdgesCommand, newFlatCommand, newBlobCommand, newPrefixCommand)
	section("Looking after a store:", newStatsCommand, newReportCommand, newInspectCommand, newVerifyCommand,
		newCompactCommand, newBackupCommand, newRestoreCommand, newRepairCommand, newRetentionCommand)
	section("Beyond one process:", newServeCommand, newClusterCommand)
	root.Version = version()
	root.SilenceErrors = true
	root.SilenceUsage = true
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if bad, ok := errors.AsType[*strconv.NumError](err); ok && bad.Func != "ParseBool" {
			err = errors.New(strings.Replace(err.Error(), bad.Error(), "give a whole number, not below zero and not too large", 1))
		}
		return usageError(cmd, err)
	})
	s.addFlag(root)
	root.InitDefaultHelpCmd()
	root.InitDefaultCompletionCmd()
	addCompletion(root)
	refuseUnknownTopics(root)
	return root
}

// newGroup returns a command that only holds others. Left to cobra, a
// mistyped subcommand would print the help and exit with 0.
func newGroup(use, short, example string, commands ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{
		Use: use, Short: short, Example: example,
		Args:                       cobra.ArbitraryArgs,
		SuggestionsMinimumDistance: 2,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return cmd.Help()
			}
			if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
				return fmt.Errorf("unknown command %q: did you mean %q?", args[0], near[0])
			}
			return usageError(cmd, fmt.Errorf("unknown command %q", args[0]))
		},
	}
	group.AddCommand(commands...)
	return group
}

func exactArgs(n int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != n {
			return usageError(cmd, fmt.Errorf("wrong number of arguments: the usage is %s", cmd.UseLine()))
		}
		return nil
	}
}

func usageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w (see %s --help)", err, cmd.CommandPath())
}

// report prints err, if it needs saying, and returns the exit status.
func report(cmd *cobra.Command, err error) int {
	switch {
	case err == nil, isClosedPipe(err):
		return exitDone
	case errors.Is(err, context.Canceled):
		err = errInterrupted
	}
	if errors.Is(err, soch.ErrNoKeyspace) {
		err = fmt.Errorf("%w (sochctl keyspaces lists them)", err)
	}
	note(cmd, "sochctl: "+err.Error())
	if errors.Is(err, soch.ErrNotFound) {
		return exitNotFound
	}
	return exitFailure
}

// note writes to standard error. The text may quote a file, so it is escaped.
func note(cmd *cobra.Command, text string) { cmd.PrintErrln(escapeLines(text)) }
