package main

import "github.com/spf13/cobra"

func newFlatCommand(*store) *cobra.Command {
	return newGroup("flat", "Find a line of a huge file by its key, locally or over HTTP",
		`  sochctl flat build dump.jsonl --out dump.idx
  sochctl flat get dump.idx dump.jsonl service/api`,
		newFlatBuildCommand(), newFlatGetCommand())
}
