package serve

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewClusterCommand returns the command "sochctl cluster".
func NewClusterCommand(s *backend.Store) *cobra.Command {
	return flags.NewGroup("cluster", "Found a cluster, or show or change its members",
		"  sochctl --server http://127.0.0.1:7070 cluster status",
		newClusterBootstrapCommand(s), newClusterStatusCommand(s), newClusterJoinCommand(s), newClusterLeaveCommand(s))
}

func newClusterBootstrapCommand(s *backend.Store) *cobra.Command {
	return &cobra.Command{
		Use:   "bootstrap",
		Short: "Found a cluster on one running node",
		Long: `Found a cluster on the one node that --server names, and wait until it leads. The others join it.
A node that is or was in a cluster refuses.

Run it once, and from no start-up script: a node that has lost its directory would found a
second cluster, which clients cannot tell from the first.`,
		Example: "  sochctl --server http://127.0.0.1:7070 cluster bootstrap",
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.Connect(func(c *client.Client) error { return c.Bootstrap(cmd.Context()) })
		},
	}
}

func newClusterStatusCommand(s *backend.Store) *cobra.Command {
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show a node's role, its leader and the members",
		Example: "  sochctl --server http://127.0.0.1:7070 cluster status",
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.Connect(func(c *client.Client) error {
				status, err := c.Status(cmd.Context())
				if err != nil {
					return err
				}
				sum := output.NewSummary(cmd, format.Value)
				sum.Fact("id", output.Cell{Text: status.ID}, "the node that answers")
				sum.Fact("role", output.Cell{Text: status.Role}, "")
				sum.Fact("leader", output.Cell{Text: status.Leader}, "")
				sum.Fact("term", output.NumberCell(status.Term), "")
				sum.Fact("applied", output.NumberCell(status.Applied), "the last command in its state")
				sum.Fact("snapshot", output.NumberCell(status.Snapshot), "the last one in its snapshot")
				var members [][]output.Cell
				for _, m := range status.Members {
					members = append(members, []output.Cell{
						{Text: m.ID}, {Text: m.Address}, {Text: fmt.Sprint(m.Voter), IsJSON: true},
					})
				}
				sum.List("members", []string{"id", "address", "voter"}, members)
				return sum.Print()
			})
		},
	}
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}

func newClusterJoinCommand(s *backend.Store) *cobra.Command {
	return &cobra.Command{
		Use:     "join HOST:PORT",
		Short:   "Take in the running node at a raft address",
		Long:    "Take in the running node at a raft address, and wait until it has caught up.",
		Example: "  sochctl --server http://127.0.0.1:7070 cluster join 127.0.0.1:7172",
		Args:    flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return s.Connect(func(c *client.Client) error { return c.Join(cmd.Context(), args[0]) })
		},
	}
}

func newClusterLeaveCommand(s *backend.Store) *cobra.Command {
	return &cobra.Command{
		Use:     "leave ID",
		Short:   "Take a node out of the cluster, running or not",
		Example: "  sochctl --server http://127.0.0.1:7070 cluster leave n3",
		Args:    flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return s.Connect(func(c *client.Client) error {
				// Read first, so that the client finds a node that knows the members. A node that was wiped or
				// lags behind does not know them.
				if _, err := c.Keyspaces(cmd.Context()); err != nil {
					return err
				}
				status, err := c.Status(cmd.Context())
				if err != nil {
					return err
				} else if !slices.ContainsFunc(status.Members, func(m client.Member) bool { return m.ID == args[0] }) {
					return fmt.Errorf("there is no member %.70q (sochctl cluster status lists them)", args[0])
				}
				return c.Leave(cmd.Context(), args[0])
			})
		},
	}
}
