package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/index/prefix"
)

func newPrefixQueryCommand() *cobra.Command {
	var named prefixArgs
	var position int64
	format := summaryFormat()
	cmd := &cobra.Command{
		Use:   "query DIR [PREFIX]",
		Short: "Show the objects and bytes under a prefix, and their tiers",
		Long:  "Show the objects and bytes under a prefix, at any depth, and their tiers.\n\n" + prefixHelp,
		Example: `  sochctl prefix query sizes.idx logs/2024/
  sochctl prefix query sizes.idx --position 12 --format json`,
		RunE: func(cmd *cobra.Command, args []string) error {
			byPosition := cmd.Flags().Changed("position")
			if byPosition && len(args) > 1 {
				return usageError(cmd, errors.New("give PREFIX or --position, not both"))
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
				return printPrefixNode(newSummary(cmd, format), x, node)
			})
		},
	}
	named.add(cmd)
	cmd.Flags().Int64Var(&position, "position", 0, "show the prefix that is number `N` in byte order, from 0")
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}

func printPrefixNode(sum *summary, x *prefix.Index, node prefix.Node) error {
	tiers, err := x.Tiers(node.Prefix)
	if err != nil {
		return err
	}
	sum.fact("prefix", prefixCell(node.Prefix), "")
	sum.fact("objects", numberCell(node.Objects), "")
	sum.fact("bytes", sizeCell(node.Bytes), "")
	sum.fact("descendants", numberCell(node.Descendants), "")
	sum.fact("position", numberCell(node.Position), "")
	var rows [][]cell
	for _, t := range tiers {
		rows = append(rows, []cell{{text: t.Name}, numberCell(t.Objects), sizeCell(t.Bytes), {text: bar(t.Bytes, node.Bytes)}})
	}
	sum.list("tiers", []string{"tier", "objects", "bytes", ""}, rows)
	return sum.print()
}
