package main

import (
	"strings"

	"github.com/spf13/cobra"
)

func newGetCommand(s *store) *cobra.Command {
	var keyspace keyspaceFlag
	var written notations
	cmd := &cobra.Command{
		Use:   "get KEY",
		Short: "Print the value of a key",
		Long: `Print the value of a key, or exit with 1 if there is none.

A pipe or a file gets the exact bytes, with no newline added. A terminal gets
control characters escaped.`,
		Example: `  sochctl get service/api
  sochctl get logo > logo.png
  sochctl get --keyspace sessions --hex 00ff`,
		Args: exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			key, err := written.key.read("the key", args[0])
			if err != nil {
				return err
			}
			return s.onKeys(cmd, s.read, func(keys keyStore) error {
				value, err := keys.get(keyspace.String(), key)
				if err != nil {
					return err
				}
				out := cmd.OutOrStdout()
				if isTerminal(out) || written.value.encode != nil {
					value = []byte(strings.TrimSuffix(escapeLines(written.value.write(value)), "\n") + "\n")
				}
				_, err = out.Write(value)
				return err
			})
		},
	}
	keyspace.add(cmd, s, plainKeys)
	written.addFlags(cmd)
	return cmd
}
