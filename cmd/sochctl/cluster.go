package main

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cluster/client"
)

func newClusterCommand(s *store) *cobra.Command {
	return newGroup("cluster", "Found a cluster, or show or change its members", "  sochctl --server http://127.0.0.1:7070 cluster status",
		newClusterBootstrapCommand(s), newClusterStatusCommand(s), newClusterJoinCommand(s), newClusterLeaveCommand(s))
}

func newClusterBootstrapCommand(s *store) *cobra.Command {
	return &cobra.Command{
		Use:   "bootstrap",
		Short: "Found a cluster on one running node",
		Long: `Found a cluster on the one node that --server names, and wait until it leads. The others join it.
A node that is or was in a cluster refuses.

Run it once, and from no start-up script: a node that has lost its directory would found a
second cluster, which clients cannot tell from the first.`,
		Example: "  sochctl --server http://127.0.0.1:7070 cluster bootstrap",
		Args:    exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.connect(func(c *client.Client) error { return c.Bootstrap(cmd.Context()) })
		},
	}
}

func newClusterStatusCommand(s *store) *cobra.Command {
	format := summaryFormat()
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show a node's role, its leader and the members",
		Example: "  sochctl --server http://127.0.0.1:7070 cluster status",
		Args:    exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.connect(func(c *client.Client) error {
				status, err := c.Status(cmd.Context())
				if err != nil {
					return err
				}
				sum := newSummary(cmd, format)
				sum.fact("id", cell{text: status.ID}, "the node that answers")
				sum.fact("role", cell{text: status.Role}, "")
				sum.fact("leader", cell{text: status.Leader}, "")
				sum.fact("term", numberCell(status.Term), "")
				sum.fact("applied", numberCell(status.Applied), "the last command in its state")
				sum.fact("snapshot", numberCell(status.Snapshot), "the last one in its snapshot")
				var members [][]cell
				for _, m := range status.Members {
					members = append(members, []cell{{text: m.ID}, {text: m.Address}, {text: fmt.Sprint(m.Voter), isJSON: true}})
				}
				sum.list("members", []string{"id", "address", "voter"}, members)
				return sum.print()
			})
		},
	}
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}

func newClusterJoinCommand(s *store) *cobra.Command {
	return &cobra.Command{
		Use:     "join HOST:PORT",
		Short:   "Take in the running node at a raft address",
		Long:    "Take in the running node at a raft address, and wait until it has caught up.",
		Example: "  sochctl --server http://127.0.0.1:7070 cluster join 127.0.0.1:7172",
		Args:    exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return s.connect(func(c *client.Client) error { return c.Join(cmd.Context(), args[0]) })
		},
	}
}

func newClusterLeaveCommand(s *store) *cobra.Command {
	return &cobra.Command{
		Use:     "leave ID",
		Short:   "Take a node out of the cluster, running or not",
		Example: "  sochctl --server http://127.0.0.1:7070 cluster leave n3",
		Args:    exactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return s.connect(func(c *client.Client) error {
				// A read leads to a node that knows the members, which one that was wiped or lags does not.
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
