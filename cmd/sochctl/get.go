package main

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

func newGetCommand(s *store) *cobra.Command {
	return &cobra.Command{
		Use:   "get KEY",
		Short: "Print the value of a key",
		Long: `Print the value of a key, or exit with 1 if there is none.

A pipe or a file gets the exact bytes, with no newline added. A terminal gets
control characters escaped.`,
		Example: `  sochctl get service/api
  sochctl get logo > logo.png`,
		Args: exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return s.read(func(db *soch.DB) error {
				value, err := lookUp(db, args[0])
				if err != nil {
					return err
				}
				out := cmd.OutOrStdout()
				if isTerminal(out) {
					value = []byte(escapeLines(string(value)) + "\n")
				}
				_, err = out.Write(value)
				return err
			})
		},
	}
}
