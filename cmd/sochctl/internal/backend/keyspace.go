package backend

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// KeyspaceFlag is the --keyspace flag. Without the flag, a command uses the keyspace with the empty name or, for
// some commands, all keyspaces.
type KeyspaceFlag struct{ flags.Optional }

// These tell in the help what leaving out --keyspace means.
const (
	PlainKeys    = "(default: the one with the empty name)"
	AllKeyspaces = "(default: all)"
)

// Add adds --keyspace to cmd, with shell completion of the names in s. The text byDefault ends the flag's help.
func (k *KeyspaceFlag) Add(cmd *cobra.Command, s *Store, byDefault string) {
	cmd.Flags().VarP(k, "keyspace", "k", "the keyspace `NAME` "+byDefault)
	_ = cmd.RegisterFlagCompletionFunc("keyspace",
		func(*cobra.Command, []string, string) (names []string, _ cobra.ShellCompDirective) {
			_ = s.Read(func(db *soch.DB) (err error) { // without a store there is nothing to offer
				names, err = db.Keyspaces()
				return err
			})
			return slices.DeleteFunc(names, func(name string) bool {
				return name == "" || output.EscapeField(name) != name
			}), cobra.ShellCompDirectiveNoFileComp
		}) // registration fails only for an unknown flag
}

// These are the name prefixes of the keyspaces that soch's layers keep their own structures in. The keyspaces
// under wholeLayers are self-contained. Those under BoundLayers make sense only in the store that they were
// written in.
var (
	wholeLayers = []string{"graph/", "raft/"}
	BoundLayers = []string{"blob/", "soch/", "cluster/"}
)

// IsUnder reports whether name starts with one of the prefixes.
func IsUnder(prefixes []string, name string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// CheckWritable refuses a keyspace that is reserved for a layer.
func (k *KeyspaceFlag) CheckWritable() error {
	if IsUnder(wholeLayers, k.String()) || IsUnder(BoundLayers, k.String()) {
		return fmt.Errorf("the keyspace %.100q is reserved, and cannot be written key by key", k.String())
	}
	return nil
}

// CheckCreatable is CheckWritable for a command that would create the keyspace, and perhaps a store for it.
func (k *KeyspaceFlag) CheckCreatable() error {
	size := len(k.String())
	if size > input.MaxKeyspaceBytes {
		return fmt.Errorf("the keyspace's name has %d bytes, and may have %d", size, input.MaxKeyspaceBytes)
	}
	return k.CheckWritable()
}

// Existing returns the keyspace, and does not create it.
func (k *KeyspaceFlag) Existing(db *soch.DB) (*soch.Keyspace, error) {
	exists, err := db.HasKeyspace(k.String())
	if err != nil {
		return nil, err
	}
	if !exists {
		return nil, fmt.Errorf("%w %.100q", soch.ErrNoKeyspace, k.String())
	}
	return db.Keyspace(k.String(), nil)
}

// Chosen returns the named keyspace, or all keyspaces if the flag was not given.
func (k *KeyspaceFlag) Chosen(db *soch.DB) (keyspaces []*soch.Keyspace, err error) {
	if k.Text != nil {
		ks, err := k.Existing(db)
		return []*soch.Keyspace{ks}, err
	}
	names, err := db.Keyspaces()
	for i := 0; i < len(names) && err == nil; i++ {
		var ks *soch.Keyspace
		ks, err = db.Keyspace(names[i], nil)
		keyspaces = append(keyspaces, ks)
	}
	return keyspaces, err
}
