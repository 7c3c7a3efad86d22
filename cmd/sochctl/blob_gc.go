package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/soch/soch/blob"
)

func newBlobGCCommand(s *store) *cobra.Command {
	var opts blob.GCOptions
	format := summaryFormat()
	cmd := &cobra.Command{
		Use:     "gc",
		Short:   "Remove the chunks that no blob has",
		Long:    "Remove the chunks that no blob has, and what interrupted puts have left. A\ncontainer is rewritten once a twentieth of it is garbage.",
		Example: "  sochctl blob gc",
		Args:    exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			var got blob.Collected
			err := s.change(onBlobs(cmd, func(blobs *blob.Store) (err error) {
				got, err = blobs.GC(cmd.Context(), &opts)
				return err
			}))
			if err != nil {
				return err
			} else if format.value == "json" {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(map[string]int64{"chunks": got.Chunks, "bytes": got.Bytes})
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "removed %s, freed %s\n", counted(int(got.Chunks), "chunk"), roughSize(got.Bytes))
			return err
		},
	}
	cmd.Flags().BoolVar(&opts.All, "all", false, "rewrite every container that has any garbage")
	cmd.Flags().Var(&format, "format", "format of the summary")
	return cmd
}
