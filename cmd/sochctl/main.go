// Command sochctl reads and writes a soch store: its keys and its edges.
//
// This package handles signals and the exit status. The commands are under
// internal/command, in one package for each group and one file for each command.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	_ "time/tzdata" // --tz must work where the system has no zone files

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/command"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

const (
	exitDone     = 0
	exitNotFound = 1
	exitFailure  = 2
)

func main() {
	// A closed pipe becomes an error from Write, so the store is still closed.
	signal.Ignore(syscall.SIGPIPE)
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second Ctrl-C ends the process at once
	cmd, err := command.NewRoot().ExecuteContextC(output.WithMeter(ctx, os.Stderr))
	os.Exit(report(cmd, err))
}

// report prints err, if it needs saying, and returns the exit status.
func report(cmd *cobra.Command, err error) int {
	switch {
	case err == nil, isClosedPipe(err):
		return exitDone
	case errors.Is(err, context.Canceled):
		err = backend.ErrInterrupted
	}
	if errors.Is(err, soch.ErrNoKeyspace) {
		err = fmt.Errorf("%w (sochctl keyspaces lists them)", err)
	}
	output.Note(cmd, "sochctl: "+err.Error())
	if errors.Is(err, soch.ErrNotFound) {
		return exitNotFound
	}
	return exitFailure
}
