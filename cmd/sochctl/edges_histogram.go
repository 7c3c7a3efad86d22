package main

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch/graph"
)

func newEdgesHistogramCommand(s *store) *cobra.Command {
	var chosen edgeFlags
	var list listing
	var every string
	cmd := &cobra.Command{
		Use:   "histogram",
		Short: "Count the edges of each day, or other period",
		Long: `Count the edges that start in each period, empty ones too, and draw them as bars
in a table. With --active, an edge counts in each period that it touches.

Periods begin at --from, or else at a round time in the zone --tz.

` + timeHelp,
		Example: `  sochctl edges histogram --every 1d
  sochctl edges histogram --every 1mo --node ann --tz Europe/Paris`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			period, ok := parsePeriod(every)
			if !ok {
				return fmt.Errorf("--every %.50q: give a number above zero with us, ms, s, m, h, d, w, mo or y, such as 1d", every)
			}
			var err error
			if period.Zone, err = chosen.times.Location(); err != nil {
				return err
			}
			return chosen.read(cmd, s, func(g edgeStore, q graph.Query) error {
				buckets, err := g.Histogram(cmd.Context(), q, period)
				if err != nil {
					return err
				}
				return printBuckets(cmd, &list, buckets, period.Zone)
			})
		},
	}
	cmd.Flags().StringVar(&every, "every", "1d", "the `PERIOD`: a number with us, ms, s, m, h, d, w, mo or y")
	chosen.add(cmd)
	list.addFlags(cmd)
	return cmd
}

func printBuckets(cmd *cobra.Command, list *listing, buckets []graph.Bucket, zone *time.Location) error {
	var most int64
	for _, b := range buckets {
		most = max(most, b.Edges)
	}
	columns := []string{"start", "edges"}
	drawn := list.isTable(cmd)
	if drawn {
		columns = append(columns, "")
	}
	return printEach(cmd, list, columns, inOrder(buckets, list.reverse), func(b graph.Bucket) []cell {
		start := cell{text: time.UnixMicro(b.From).In(zone).Format(time.RFC3339Nano)}
		return []cell{start, numberCell(b.Edges), {text: bar(b.Edges, most)}}[:len(columns)]
	})
}
