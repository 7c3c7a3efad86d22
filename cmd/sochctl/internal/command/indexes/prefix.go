package indexes

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/index/prefix"
)

// NewPrefixCommand returns the command "sochctl prefix".
func NewPrefixCommand(s *backend.Store) *cobra.Command {
	return flags.NewGroup("prefix", "Sum objects and bytes by key prefix, as du does",
		`  sochctl prefix build --out sizes.idx
  sochctl prefix query sizes.idx service/
  sochctl prefix tree sizes.idx --depth 2`,
		newPrefixBuildCommand(s), newPrefixQueryCommand(), newPrefixTreeCommand(), newPrefixVerifyCommand())
}

const prefixHelp = `PREFIX ends in a slash, which is added if it is left out. Without PREFIX, or with
'', it is the whole index; / is the keys that start with a slash. The exit status
is 1 if no key lies under it.`

// readPrefixIndex opens the index in dir, calls use on it and closes it.
func readPrefixIndex(dir string, use func(*prefix.Index) error) error {
	x, err := prefix.Open(dir)
	if err == nil {
		err = errors.Join(use(x), x.Close())
	}
	if errors.Is(err, prefix.ErrCorrupt) {
		return fmt.Errorf("%w; build the index again", err)
	}
	return err
}

// prefixArgs are the arguments DIR [PREFIX].
type prefixArgs struct{ escaped bool }

func (a *prefixArgs) add(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&a.escaped, "escaped", false, `PREFIX has escapes such as \n and \xff, as TSV output has them`)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		return flags.ExactArgs(min(max(len(args), 1), 2))(cmd, args)
	}
}

// find returns the node that the arguments name.
func (a *prefixArgs) find(x *prefix.Index, args []string) (prefix.Node, error) {
	name := strings.Join(args[1:], "")
	if a.escaped {
		decoded, err := flags.EscapedNotation.Read("the prefix", name)
		name = string(decoded)
		if err != nil {
			return prefix.Node{}, err
		}
	}
	if name != "" && !strings.HasSuffix(name, "/") {
		name += "/"
	}
	node, err := x.Find(name)
	switch {
	case !errors.Is(err, prefix.ErrNotFound):
		return node, err
	case name == "/":
		return node, fmt.Errorf("%q: %w: no key starts with a slash; leave PREFIX out for the whole index", name, err)
	}
	return node, fmt.Errorf("%.100q: %w", name, err)
}

func prefixCell(name string) output.Cell {
	if name == "" {
		return output.Cell{Brief: new("(all)")}
	}
	return output.Cell{Text: name}
}
