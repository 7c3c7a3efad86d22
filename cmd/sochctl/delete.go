package main

import (
	"errors"

	"github.com/spf13/cobra"
)

func newDeleteCommand(s *store) *cobra.Command {
	var keyspace keyspaceFlag
	var written notations
	var keys rangeFlags
	var all bool
	cmd := &cobra.Command{
		Use:   "delete [KEY]",
		Short: "Remove a key, or a range of keys",
		Long: `Remove a key, or exit with 1 if there is none. With --prefix, --from or --to,
remove all the keys that scan would list, in one write however many they are.`,
		Example: `  sochctl delete service/api
  sochctl delete --prefix cache/
  sochctl delete --from log/2023 --to log/2024
  sochctl delete --keyspace sessions --all`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 1 || (len(args) == 1) == (keys.given() || all) || keys.given() && all {
				return usageError(cmd, errors.New("give one of KEY, a range with --prefix, --from or --to, and --all"))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := keyspace.checkWritable(); err != nil {
				return err
			}
			if len(args) == 1 {
				key, err := written.key.read("the key", args[0])
				if err != nil {
					return err
				}
				return s.onKeys(cmd, s.change, func(store keyStore) error { return store.delete(keyspace.String(), key) })
			}
			r, err := keys.read(written.key)
			if err != nil {
				return err
			}
			// That is how an unset variable in a script looks.
			if !all && len(r.Start) == 0 && r.End == nil {
				return errors.New("that range is every key: if that is meant, give --all")
			}
			return s.onKeys(cmd, s.change, func(store keyStore) error {
				if all && keyspace.String() != "" {
					return store.drop(keyspace.String())
				}
				return store.deleteRange(keyspace.String(), r)
			})
		},
	}
	keys.add(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "remove every key of the keyspace and, if it has a name, the keyspace too")
	keyspace.add(cmd, s, plainKeys)
	written.addFlags(cmd)
	return cmd
}
