package blobs

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

func newStatsCommand(s *backend.Store) *cobra.Command {
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:     "stats",
		Short:   "Show what the blobs take, and what is saved",
		Example: "  sochctl blob stats --format json",
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.Read(onBlobs(cmd, func(blobs *blob.Store) error {
				stats, err := blobs.Stats(cmd.Context())
				if err != nil {
					return err
				}
				sum := output.NewSummary(cmd, format.Value)
				var layouts [][]output.Cell
				var chunks int64
				for layout, name := range layoutNames {
					n := stats.Chunks[blob.Layout(layout)]
					layouts = append(layouts, []output.Cell{{Text: name}, output.NumberCell(n)})
					chunks += n
				}
				saving := output.Cell{
					Text: fmt.Sprintf("%.4f", stats.Saving()), Brief: new(fmt.Sprintf("%.1f%%", 100*stats.Saving())),
					IsJSON: true,
				}
				sum.Fact("blobs", output.NumberCell(stats.Blobs), "")
				sum.Fact("bytes", output.SizeCell(stats.Bytes), "in the blobs")
				sum.Fact("stored_bytes", output.SizeCell(stats.StoredBytes), "on disk, with what gc has yet to remove")
				sum.Fact("saving", saving, "by sharing and compression")
				sum.Fact("chunks", output.NumberCell(chunks),
					fmt.Sprintf("used %s", output.Counted(int(stats.References), "time")))
				sum.Fact("encrypted", output.Cell{Text: fmt.Sprint(stats.Encrypted), IsJSON: true}, "")
				sum.List("layouts", []string{"layout", "chunks"}, layouts)
				return sum.Print()
			}))
		},
	}
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}
