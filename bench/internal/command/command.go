// Package command has the steps that the benchmarks' commands share.
package command

import (
	"context"
	"errors"
	"flag"
	"os"
	"os/signal"
	"syscall"

	"github.com/soch/soch/bench/internal/host"
)

// Run calls child with the job if host.RunChild started this process. Otherwise this process is the parent,
// and Run calls parent with args.
func Run[Job, Figures any](args []string, parent func(args []string) error, child func(Job) (Figures, error)) error {
	if isChild, err := host.ServeChild(child); isChild {
		return err
	}
	return parent(args)
}

// Parse parses flags that may come before, among or after the names of files, and returns those names.
func Parse(flags *flag.FlagSet, args []string) (files []string, err error) {
	for {
		if err := flags.Parse(args); err != nil {
			return nil, err
		}
		if flags.NArg() == 0 {
			return files, nil
		}
		files = append(files, flags.Arg(0))
		args = flags.Args()[1:]
	}
}

// Interruptible returns a context that ends on SIGINT or SIGTERM, so that an interrupted run
// stops its child process and removes its files.
func Interruptible() (context.Context, context.CancelFunc) {
	return signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
}

// InTempDir makes a directory in parent, calls use with it, and removes it.
func InTempDir(parent string, use func(dir string) error) (err error) {
	dir, err := os.MkdirTemp(parent, "soch-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	return use(dir)
}
