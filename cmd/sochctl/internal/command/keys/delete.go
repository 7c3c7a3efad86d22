package keys

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
)

// NewDeleteCommand returns the command "sochctl delete".
func NewDeleteCommand(s *backend.Store) *cobra.Command {
	var keyspace backend.KeyspaceFlag
	var written flags.Notations
	var keys flags.KeyRange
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
			if len(args) > 1 || (len(args) == 1) == (keys.Given() || all) || keys.Given() && all {
				return flags.UsageError(cmd,
					errors.New("give one of KEY, a range with --prefix, --from or --to, and --all"))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := keyspace.CheckWritable(); err != nil {
				return err
			}
			if len(args) == 1 {
				key, err := written.Key.Read("the key", args[0])
				if err != nil {
					return err
				}
				return s.OnKeys(cmd, s.Change, func(store backend.KeyStore) error {
					return store.Delete(keyspace.String(), key)
				})
			}
			r, err := keys.Read(written.Key)
			if err != nil {
				return err
			}
			// Refuse a range of every key without --all, because an unset variable in a script would give one.
			if !all && len(r.Start) == 0 && r.End == nil {
				return errors.New("that range is every key: if that is meant, give --all")
			}
			return s.OnKeys(cmd, s.Change, func(store backend.KeyStore) error {
				if all && keyspace.String() != "" {
					return store.Drop(keyspace.String())
				}
				return store.DeleteRange(keyspace.String(), r)
			})
		},
	}
	keys.Add(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "remove every key of the keyspace and, if it has a name, the keyspace too")
	keyspace.Add(cmd, s, backend.PlainKeys)
	written.AddFlags(cmd)
	return cmd
}
