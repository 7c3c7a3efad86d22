package flags

import (
	"fmt"

	"github.com/spf13/cobra"
)

// NewGroup returns a command that only holds others. Left to cobra, a
// mistyped subcommand would print the help and exit with 0.
func NewGroup(use, short, example string, commands ...*cobra.Command) *cobra.Command {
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
			return UsageError(cmd, fmt.Errorf("unknown command %q", args[0]))
		},
	}
	group.AddCommand(commands...)
	return group
}

// ExactArgs requires n arguments.
func ExactArgs(n int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) != n {
			return UsageError(cmd, fmt.Errorf("wrong number of arguments: the usage is %s", cmd.UseLine()))
		}
		return nil
	}
}

// UsageError returns err with a pointer to the command's --help added.
func UsageError(cmd *cobra.Command, err error) error {
	return fmt.Errorf("%w (see %s --help)", err, cmd.CommandPath())
}
