package indexes

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/index/prefix"
)

func newPrefixQueryCommand() *cobra.Command {
	var named prefixArgs
	var position int64
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:   "query DIR [PREFIX]",
		Short: "Show the objects and bytes under a prefix, and their tiers",
		Long:  "Show the objects and bytes under a prefix, at any depth, and their tiers.\n\n" + prefixHelp,
		Example: `  sochctl prefix query sizes.idx logs/2024/
  sochctl prefix query sizes.idx --position 12 --format json`,
		RunE: func(cmd *cobra.Command, args []string) error {
			byPosition := cmd.Flags().Changed("position")
			if byPosition && len(args) > 1 {
				return flags.UsageError(cmd, errors.New("give PREFIX or --position, not both"))
			}
			return readPrefixIndex(args[0], func(x *prefix.Index) (err error) {
				var node prefix.Node
				if !byPosition {
					node, err = named.find(x, args)
				} else if node, err = x.At(position); errors.Is(err, prefix.ErrNotFound) {
					err = fmt.Errorf("position %d: %w: the last is %d", position, err, x.Len()-1)
				}
				if err != nil {
					return err
				}
				return printPrefixNode(output.NewSummary(cmd, format.Value), x, node)
			})
		},
	}
	named.add(cmd)
	cmd.Flags().Int64Var(&position, "position", 0, "show the prefix that is number `N` in byte order, from 0")
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}

func printPrefixNode(sum *output.Summary, x *prefix.Index, node prefix.Node) error {
	tiers, err := x.Tiers(node.Prefix)
	if err != nil {
		return err
	}
	sum.Fact("prefix", prefixCell(node.Prefix), "")
	sum.Fact("objects", output.NumberCell(node.Objects), "")
	sum.Fact("bytes", output.SizeCell(node.Bytes), "")
	sum.Fact("descendants", output.NumberCell(node.Descendants), "")
	sum.Fact("position", output.NumberCell(node.Position), "")
	var rows [][]output.Cell
	for _, t := range tiers {
		rows = append(rows, []output.Cell{
			{Text: t.Name}, output.NumberCell(t.Objects), output.SizeCell(t.Bytes),
			{Text: output.Bar(t.Bytes, node.Bytes)},
		})
	}
	sum.List("tiers", []string{"tier", "objects", "bytes", ""}, rows)
	return sum.Print()
}
