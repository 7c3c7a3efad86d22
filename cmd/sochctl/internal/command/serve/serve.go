package serve

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
)

// drainTime is how long running requests get to finish when the server shuts down, as after SIGTERM.
const drainTime = 15 * time.Second

type serveFlags struct {
	config                     cluster.Config
	member                     cluster.MemberConfig
	join, cert, key, clusterCA string
	verbose                    bool
}

// memberFlags are the flags that need --raft.
var memberFlags = []string{"join", "id", "advertise", "cluster-ca", "heartbeat", "snapshot-every"}

// NewServeCommand returns the command "sochctl serve".
func NewServeCommand(s *backend.Store) *cobra.Command {
	var f serveFlags
	cmd := &cobra.Command{
		Use:   "serve",
		Short: "Serve the store over HTTP, alone or as a member of a cluster",
		Long: `Serve the store over HTTP until Ctrl-C or SIGTERM, and print its URL once it is up.
With --raft the node is a member of a cluster, and --db a directory for that alone.
In a new directory it is in no cluster, until it joins one or "sochctl cluster bootstrap"
founds one on it. Start it again with the same flags.

Any address but a loopback one needs --cert, --key and a token in $` + backend.TokenVariable + ` or
--token-file; between nodes it needs --cluster-ca too.`,
		Example: `  sochctl serve
  sochctl --db n1 serve --listen 127.0.0.1:7070 --raft 127.0.0.1:7170
  sochctl --server http://127.0.0.1:7070 cluster bootstrap
  sochctl --db n2 serve --listen 127.0.0.1:7071 --raft 127.0.0.1:7171 --join http://127.0.0.1:7070`,
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			config, err := f.read(cmd, s)
			if err != nil {
				return err
			}
			node, err := cluster.Start(config)
			if err != nil {
				return err
			}
			err = f.run(cmd, s, node)
			drain, cancel := context.WithTimeout(context.WithoutCancel(cmd.Context()), drainTime)
			defer cancel()
			return errors.Join(err, node.Shutdown(drain))
		},
	}
	set := cmd.Flags()
	set.StringVar(&f.config.Address, "listen", cluster.DefaultAddress, "serve clients at `HOST:PORT`")
	set.StringVar(&f.cert, "cert", "", "the node's certificate, a PEM `FILE`")
	set.StringVar(&f.key, "key", "", "its private key, a PEM `FILE`")
	set.DurationVar(&f.config.QueryTimeout, "query-timeout", 10*time.Minute, "end a read after this `TIME`")
	set.BoolVar(&f.verbose, "verbose", false, "log elections and snapshots, and not just trouble")
	set.StringVar(&f.member.Address, "raft", "", "be a member, and listen for the other nodes at `HOST:PORT`")
	set.StringVar(&f.join, "join", "", "join the cluster of the node at `URL`, or of any of several")
	set.StringVar(&f.member.ID, "id", "", "the node's `NAME`, for good (default: its raft address)")
	set.StringVar(&f.member.Advertise, "advertise", "",
		"where the other nodes reach --raft, if that is another `HOST:PORT`")
	set.StringVar(&f.clusterCA, "cluster-ca", "",
		"the authority that signs the nodes' certificates and no others, a PEM `FILE`")
	set.DurationVar(&f.member.Heartbeat, "heartbeat", time.Second,
		"hold an election when the leader is silent for this `TIME`")
	set.IntVar(&f.member.SnapshotEvery, "snapshot-every", 1<<16, "cut the log back after `N` commands")
	cmd.MarkFlagsRequiredTogether("cert", "key")
	return cmd
}

// read checks the flags, loads the token and the certificates, and returns the node's configuration.
func (f *serveFlags) read(cmd *cobra.Command, s *backend.Store) (c cluster.Config, err error) {
	level := slog.LevelWarn
	if f.verbose {
		level = slog.LevelInfo
	}
	c = f.config
	c.Dir = s.Dir
	c.Timeout = s.Timeout
	c.Logger = slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), &slog.HandlerOptions{Level: level}))
	i := slices.IndexFunc(memberFlags, cmd.Flags().Changed)
	if f.member.Address != "" {
		c.Member = &f.member
	} else if i >= 0 {
		return c, flags.UsageError(cmd, fmt.Errorf("--%s needs --raft", memberFlags[i]))
	}
	if c.Token, err = s.Token(); err != nil || f.cert == "" && f.clusterCA == "" {
		return c, err
	} else if f.cert == "" {
		return c, flags.UsageError(cmd, errors.New("--cluster-ca needs --cert and --key"))
	}
	certificate, err := tls.LoadX509KeyPair(f.cert, f.key)
	c.TLS = (&tls.Config{Certificates: []tls.Certificate{certificate}})
	if err == nil && f.clusterCA != "" {
		f.member.TLS = c.TLS.Clone()
		s.CAFile = cmp.Or(s.CAFile, f.clusterCA)
		f.member.TLS.RootCAs, err = backend.ReadAuthorities(f.clusterCA)
	}
	return c, err
}

// run joins a cluster if --join was given, prints the node's URL, and waits until the node fails or the command is
// interrupted.
func (f *serveFlags) run(cmd *cobra.Command, s *backend.Store, node *cluster.Node) error {
	var joining sync.WaitGroup
	defer joining.Wait()
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	// A node that is already a member joins in the background. It must come up without the others, or a whole
	// cluster could not restart. It still asks to join, because it may have been removed or moved while it was
	// down.
	if f.join != "" && node.InCluster() {
		joining.Go(func() {
			if err := f.joinCluster(ctx, s, node); err != nil {
				cmd.PrintErrln("sochctl:", err)
			}
		})
	} else if f.join != "" {
		if err := f.joinCluster(ctx, s, node); err != nil {
			return err
		}
	} else if f.member.Address != "" && !node.InCluster() {
		cmd.PrintErrln(`sochctl: the node waits for "sochctl cluster join", ` +
			`or for "sochctl cluster bootstrap" if there has never been a cluster`)
	}
	if _, err := fmt.Fprintln(cmd.OutOrStdout(), node.URL()); err != nil {
		return err
	}
	select {
	case err := <-node.Failed():
		return err
	case <-ctx.Done():
		return nil
	}
}

// joinCluster asks the nodes that --join names to add this node. An interrupt is not an error.
func (f *serveFlags) joinCluster(ctx context.Context, s *backend.Store, node *cluster.Node) error {
	_, address := node.Member()
	s.Timeout = max(s.Timeout, time.Minute)
	err := s.ConnectTo(f.join, func(c *client.Client) error { return c.Join(ctx, address) })
	if err != nil && ctx.Err() == nil {
		return fmt.Errorf("join: %w", err)
	}
	return nil
}
