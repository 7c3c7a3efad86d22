package edges

import (
	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

const journeyHelp = `Each edge is crossed later than the one before: an event at its time, and an
interval at any instant inside it. With --trips, an interval is boarded at its
start and left at its end, which is before --to.

` + timeHelp

// journeyFlags say how edges are followed in time order.
type journeyFlags struct {
	chosen  edgeFlags
	journey graph.Journey
}

func (f *journeyFlags) add(cmd *cobra.Command) {
	f.chosen.addWindow(cmd)
	f.chosen.addTypes(cmd)
	cmd.Flags().BoolVar(&f.journey.NonStrict, "non-strict", false, "let edges at the same instant chain, in any order")
	cmd.Flags().BoolVar(&f.journey.Trips, "trips", false, "board an interval at its start, and leave it at its end")
	cmd.Flags().BoolVar(&f.journey.Undirected, "undirected", false, "also follow edges from target to source")
}

// read is like edgeFlags.read, and also fills in f.journey. The first of nodes becomes the query's Node, and the
// second, if there is one, its Peer.
func (f *journeyFlags) read(
	cmd *cobra.Command, s *backend.Store, nodes []string, use func(backend.EdgeStore, graph.Query,
	) error) error {
	f.chosen.node.Text = &nodes[0]
	if len(nodes) > 1 {
		f.chosen.peer.Text = &nodes[1]
	}
	return f.chosen.read(cmd, s, func(g backend.EdgeStore, q graph.Query) error {
		f.journey.From = q.From
		f.journey.To = q.To
		f.journey.Types = q.Types
		return use(g, q)
	})
}

func newReachCommand(s *backend.Store) *cobra.Command {
	var f journeyFlags
	var list output.Listing
	var after flags.Optional
	cmd := &cobra.Command{
		Use:   "reach NODE",
		Short: "List the earliest arrival at each node, in time order",
		Long:  "List the earliest arrival at each other node that a node can reach.\n\n" + journeyHelp,
		Example: `  sochctl edges reach ann --from 2024-03-01 --to 2024-03-08 --count
  sochctl edges reach 'Midtown Center' --trips --from 2019-03-14 --limit 10`,
		Args: flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return f.read(cmd, s, args, func(g backend.EdgeStore, q graph.Query) error {
				found := g.Reach(cmd.Context(), *q.Node, f.journey)
				found = nodesAfter(found, list.Reverse, after, func(a graph.Arrival) string { return a.Node })
				columns := []string{"node", "arrival", "hops", "via", "edge"}
				return output.PrintEach(cmd, &list, columns, found, func(a graph.Arrival) []output.Cell {
					via := a.Via.Source
					if via == a.Node {
						via = a.Via.Target
					}
					return []output.Cell{
						{Text: a.Node}, {Text: output.FormatTime(a.Time)}, output.NumberCell(a.Hops), {Text: via},
						{Text: a.Via.ID.String()},
					}
				})
			})
		},
	}
	f.add(cmd)
	cmd.Flags().Var(&after, "after", "resume after the row of this `NODE`")
	list.AddFlags(cmd)
	return cmd
}
