package indexes

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/index/prefix"
)

// prefixTree holds the flags of "sochctl prefix tree".
type prefixTree struct {
	query   prefix.Query
	minSize string
	largest int
	by      flags.Choice
	list    output.Listing
}

func newPrefixTreeCommand() *cobra.Command {
	var named prefixArgs
	t := prefixTree{by: flags.Choice{Value: "bytes", Allowed: []string{"bytes", "objects"}}}
	cmd := &cobra.Command{
		Use:   "tree DIR [PREFIX]",
		Short: "List a prefix and those under it, with bars for their sizes",
		Long: `List a prefix and those under it, in byte order. A table indents them, and draws
each one's share of PREFIX. With --exact or --largest, PREFIX itself is left out.

` + prefixHelp,
		Example: `  sochctl prefix tree sizes.idx --depth 2
  sochctl prefix tree sizes.idx logs/ --depth 3 --min-size 1GiB
  sochctl prefix tree sizes.idx --depth 3 --exact --largest 10 --by objects`,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if t.query.Min.Bytes, err = flags.ParseSize(t.minSize); err != nil {
				return fmt.Errorf("--min-size: %w", err)
			}
			switch {
			case t.query.Depth < 1:
				return flags.UsageError(cmd,
					errors.New("--depth must be 1 or more; prefix query shows one prefix alone"))
			case t.query.Min.Objects < 0:
				return flags.UsageError(cmd, errors.New("--min-objects must be 0 or more"))
			case t.largest < 1 && cmd.Flags().Changed("largest"):
				return flags.UsageError(cmd, errors.New("--largest must be 1 or more"))
			}
			return readPrefixIndex(args[0], func(x *prefix.Index) error {
				top, err := named.find(x, args)
				if err != nil {
					return err
				}
				return t.print(cmd, x, top)
			})
		},
	}
	f := cmd.Flags()
	f.IntVar(&t.query.Depth, "depth", 1, "go `N` levels down from PREFIX")
	f.BoolVar(&t.query.Exact, "exact", false, "list only the last of those levels")
	f.Int64Var(&t.query.Min.Objects, "min-objects", 0, "leave out those with fewer than `N` objects")
	f.StringVar(&t.minSize, "min-size", "0", "leave out those with less than `SIZE`, such as 64MiB")
	f.IntVar(&t.largest, "largest", 0, "list only the `N` largest, from the largest down")
	f.Var(&t.by, "by", "what --largest and the bars measure")
	named.add(cmd)
	t.list.AddFlags(cmd)
	return cmd
}

// isNested reports whether the listing is a tree that includes its top prefix, rather than a flat list.
func (t *prefixTree) isNested() bool { return t.largest == 0 && !t.query.Exact }

func (t *prefixTree) print(cmd *cobra.Command, x *prefix.Index, top prefix.Node) error {
	t.query.Prefix = top.Prefix
	measure := prefix.ByBytes
	size := func(n prefix.Node) int64 { return n.Bytes }
	if t.by.Value == "objects" {
		measure, size = prefix.ByObjects, func(n prefix.Node) int64 { return n.Objects }
	}
	nodes := t.nodes(cmd.Context(), x, top, measure)
	if t.list.Reverse {
		nodes = output.Backwards(nodes)
	}
	columns := []string{"prefix", "objects", "bytes"}
	if t.list.IsTable(cmd) {
		columns = append(columns, "")
	}
	return output.PrintEach(cmd, &t.list, columns, nodes, func(n prefix.Node) []output.Cell {
		name := prefixCell(n.Prefix)
		if t.isNested() && n.Depth > top.Depth {
			parent := strings.LastIndexByte(strings.TrimSuffix(n.Prefix, "/"), '/') + 1
			name.Brief = new(strings.Repeat("  ", n.Depth-top.Depth) + n.Prefix[parent:])
		}
		return []output.Cell{
			name, output.NumberCell(n.Objects), output.SizeCell(n.Bytes), {Text: output.Bar(size(n), size(top))},
		}[:len(columns)]
	})
}

// nodes returns the prefixes to list: the largest ones with --largest, and otherwise those under top in byte
// order.
func (t *prefixTree) nodes(
	ctx context.Context, x *prefix.Index, top prefix.Node, by prefix.Measure,
) iter.Seq2[prefix.Node, error] {
	return func(yield func(prefix.Node, error) bool) {
		if t.largest == 0 {
			if !t.isNested() || yield(top, nil) {
				x.Descendants(ctx, t.query)(yield)
			}
		} else if largest, err := x.Largest(ctx, t.query, t.largest, by); err != nil {
			yield(top, err)
		} else {
			output.InOrder(largest, false)(yield)
		}
	}
}
