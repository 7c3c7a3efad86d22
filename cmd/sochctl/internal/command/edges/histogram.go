package edges

import (
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

func newHistogramCommand(s *backend.Store) *cobra.Command {
	var chosen edgeFlags
	var list output.Listing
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
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			period, ok := flags.ParsePeriod(every)
			if !ok {
				return fmt.Errorf("--every %.50q: give a number above zero with us, ms, s, m, h, d, w, mo or y, "+
					"such as 1d", every)
			}
			var err error
			if period.Zone, err = chosen.times.Location(); err != nil {
				return err
			}
			return chosen.read(cmd, s, func(g backend.EdgeStore, q graph.Query) error {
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
	list.AddFlags(cmd)
	return cmd
}

func printBuckets(cmd *cobra.Command, list *output.Listing, buckets []graph.Bucket, zone *time.Location) error {
	var most int64
	for _, b := range buckets {
		most = max(most, b.Edges)
	}
	columns := []string{"start", "edges"}
	drawn := list.IsTable(cmd)
	if drawn {
		columns = append(columns, "")
	}
	items := output.InOrder(buckets, list.Reverse)
	return output.PrintEach(cmd, list, columns, items, func(b graph.Bucket) []output.Cell {
		start := output.Cell{Text: time.UnixMicro(b.From).In(zone).Format(time.RFC3339Nano)}
		return []output.Cell{start, output.NumberCell(b.Edges), {Text: output.Bar(b.Edges, most)}}[:len(columns)]
	})
}
