package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
)

func newBlobStatsCommand(s *store) *cobra.Command {
	format := summaryFormat()
	cmd := &cobra.Command{
		Use:     "stats",
		Short:   "Show what the blobs take, and what is saved",
		Example: "  sochctl blob stats --format json",
		Args:    exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.read(onBlobs(cmd, func(blobs *blob.Store) error {
				stats, err := blobs.Stats(cmd.Context())
				if err != nil {
					return err
				}
				sum := newSummary(cmd, format)
				var layouts [][]cell
				var chunks int64
				for layout, name := range layoutNames {
					n := stats.Chunks[blob.Layout(layout)]
					layouts = append(layouts, []cell{{text: name}, numberCell(n)})
					chunks = chunks + n
				}
				saving := cell{text: fmt.Sprintf("%.4f", stats.Saving()), brief: new(fmt.Sprintf("%.1f%%", 100*stats.Saving())), isJSON: true}
				sum.fact("blobs", numberCell(stats.Blobs), "")
				sum.fact("bytes", sizeCell(stats.Bytes), "in the blobs")
				sum.fact("stored_bytes", sizeCell(stats.StoredBytes), "on disk, with what gc has yet to remove")
				sum.fact("saving", saving, "by sharing and compression")
				sum.fact("chunks", numberCell(chunks), fmt.Sprintf("used %s", counted(int(stats.References), "time")))
				sum.fact("encrypted", cell{text: fmt.Sprint(stats.Encrypted), isJSON: true}, "")
				sum.list("layouts", []string{"layout", "chunks"}, layouts)
				return sum.print()
			}))
		},
	}
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}
