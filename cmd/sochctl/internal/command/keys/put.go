package keys

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewPutCommand returns the command "sochctl put".
func NewPutCommand(s *backend.Store) *cobra.Command {
	var keyspace backend.KeyspaceFlag
	var written flags.Notations
	var file, ttl flags.Optional
	cmd := &cobra.Command{
		Use:   "put KEY [VALUE]",
		Short: "Store a value under a key",
		Example: `  sochctl put service/api 10.0.0.4:8080
  sochctl put logo --file logo.png
  date | sochctl put heartbeat --file - --ttl 90s
  sochctl put --hex=keys 00ff binary
  sochctl put -- offset -5`,
		Args: func(cmd *cobra.Command, args []string) error {
			if file.Text != nil && len(args) != 1 || file.Text == nil && len(args) != 2 {
				return flags.UsageError(cmd,
					errors.New("give KEY VALUE, or KEY with --file FILE, or with --file - for standard input"))
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			// Check all the arguments first, so that a bad one does not leave a new, empty store behind.
			lifetime, err := parseTTL(ttl)
			if err = cmp.Or(err, keyspace.CheckCreatable()); err != nil {
				return err
			}
			key, err := written.Key.Read("the key", args[0])
			if err != nil {
				return err
			} else if len(key) > soch.MaxKeySize {
				return fmt.Errorf("the key has %d bytes, and may have %d", len(key), soch.MaxKeySize)
			}
			value, err := readValue(cmd, file, args[1:], written.Value)
			if err != nil {
				return err
			}
			return s.OnKeys(cmd, s.Write, func(keys backend.KeyStore) error {
				return keys.Put(keyspace.String(), key, value, lifetime)
			})
		},
	}
	cmd.Flags().Var(&file, "file", "take the value from `FILE` as it is, or with - from standard input")
	cmd.Flags().Var(&ttl, "ttl", "remove the key after a `TIME` such as 90s, 1h30m or 7d")
	keyspace.Add(cmd, s, backend.PlainKeys)
	written.AddFlags(cmd)
	return cmd
}

// readValue returns the value to put, from --file or else from the argument, decoded from its notation.
func readValue(cmd *cobra.Command, file flags.Optional, args []string, values flags.Notation) ([]byte, error) {
	if file.Text == nil {
		if args[0] == "-" {
			output.Note(cmd, `the value is a dash; for standard input, give --file -`)
		}
		return values.Read("the value", args[0])
	}
	value, err := input.ReadWhole(cmd.Context(), *file.Text, cmd.InOrStdin(), soch.MaxValueSize)
	if err != nil || values.Decode == nil {
		return value, err
	}
	return values.Read("the value", string(value))
}

func parseTTL(ttl flags.Optional) (time.Duration, error) {
	if ttl.Text == nil {
		return 0, nil
	}
	const day, mostDays = 24 * time.Hour, 100_000
	p, ok := flags.ParsePeriod(*ttl.Text)
	if !ok || p.Months > 0 || p.Days > mostDays {
		return 0, fmt.Errorf("--ttl %.50q: give a number above zero with ms, s, m, h, d or w, such as 90s, up to %dd",
			*ttl.Text, mostDays)
	}
	return p.Duration + time.Duration(p.Days)*day, nil
}
