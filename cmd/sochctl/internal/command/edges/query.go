package edges

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/text/unicode/norm"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

const timeHelp = "T is a date, a date and time, an epoch number, or now. Without a zone it is UTC."

// edgeFlags are the flags that choose edges. A command adds those that it takes.
type edgeFlags struct {
	times               input.TimeOptions
	from, to, at, after flags.Optional
	node, peer          flags.Optional
	dir                 flags.Choice
	types               []string
	active              bool
}

// add adds the flags that choose a set of edges by time, node and type.
func (f *edgeFlags) add(cmd *cobra.Command) {
	f.addWindow(cmd)
	f.addActive(cmd)
	f.addNode(cmd)
	f.addTypes(cmd)
}

func (f *edgeFlags) addWindow(cmd *cobra.Command) {
	cmd.Flags().Var(&f.from, "from", "the time `T` at which the window starts, included")
	cmd.Flags().Var(&f.to, "to", "the time `T` at which it ends, not included")
	addTimeFlags(cmd, &f.times)
}

func (f *edgeFlags) addActive(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.active, "active", false,
		"the edges that cover some of the window, not just those that start in it")
	cmd.Flags().Var(&f.at, "at", "the edges that cover the time `T`")
}

func (f *edgeFlags) addNode(cmd *cobra.Command) {
	cmd.Flags().Var(&f.node, "node", "only the edges of the node `N`")
	cmd.Flags().Var(&f.peer, "peer", "only those between --node and the node `M`")
	f.addDir(cmd)
}

func (f *edgeFlags) addDir(cmd *cobra.Command) {
	f.dir = flags.Choice{Value: "both", Allowed: []string{"out", "in", "both"}}
	cmd.Flags().Var(&f.dir, "dir", "which edges of a node")
}

func (f *edgeFlags) addTypes(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&f.types, "type", nil, "only edges of this `TYPE`; may be repeated")
}

func (f *edgeFlags) addAfter(cmd *cobra.Command) {
	cmd.Flags().Var(&f.after, "after", "resume after the edge with this `ID`, or after START,ID if it may be gone")
}

// read calls use with one snapshot of the graph, and the query that the flags make.
func (f *edgeFlags) read(cmd *cobra.Command, s *backend.Store, use func(backend.EdgeStore, graph.Query) error) error {
	q, err := f.query()
	if err != nil {
		return err
	}
	return s.OnEdges(cmd, s.Read, func(g backend.EdgeStore) (err error) {
		for _, name := range []*string{q.Node, q.Peer} {
			if name != nil && err == nil {
				*name, err = storedName(cmd, g, *name)
			}
		}
		if f.after.Text != nil && err == nil {
			q.After, err = f.cursor(g, *f.after.Text)
		}
		if err != nil {
			return err
		}
		return use(g, q)
	})
}

func (f *edgeFlags) query() (q graph.Query, err error) {
	if q, err = f.window(); err != nil {
		return q, err
	}
	q.Node = f.node.Text
	q.Peer = f.peer.Text
	q.Types = f.types
	if err := q.Dir.UnmarshalText([]byte(cmp.Or(f.dir.Value, "both"))); err != nil {
		return q, err
	}
	if q.Node == nil && (q.Peer != nil || q.Dir != graph.Both) {
		return q, errors.New("--peer and --dir need --node")
	}
	return q, nil
}

// window returns a query for the time window that --at, or --from, --to and --active, choose.
func (f *edgeFlags) window() (q graph.Query, err error) {
	if f.at.Text != nil {
		if f.from.Text != nil || f.to.Text != nil {
			return q, errors.New("--at names one instant, and goes with neither --from nor --to")
		}
		at, err := flags.ParseTime("--at", *f.at.Text, f.times)
		return graph.AsOf(at), err
	}
	q.Active = f.active
	if q.From, err = f.from.Time("--from", f.times); err != nil {
		return q, err
	}
	if q.To, err = f.to.Time("--to", f.times); err != nil {
		return q, err
	}
	from, hasFrom := q.From.Micros()
	if to, hasTo := q.To.Micros(); hasFrom && hasTo && from > to {
		return q, fmt.Errorf("--from (%s) is after --to (%s)", output.FormatTime(from), output.FormatTime(to))
	}
	return q, nil
}

// cursor parses the value of --after, which is ID or START,ID. For a bare ID it looks up the edge's start.
func (f *edgeFlags) cursor(g backend.EdgeStore, text string) (*graph.Cursor, error) {
	comma := strings.LastIndexByte(text, ',')
	id, err := graph.ParseID(text[comma+1:])
	if err != nil {
		return nil, fmt.Errorf("--after: %w", err)
	}
	if comma >= 0 {
		start, err := flags.ParseTime("--after", text[:comma], f.times)
		return &graph.Cursor{Start: start, ID: id}, err
	}
	e, err := g.Get(id)
	if errors.Is(err, soch.ErrNotFound) {
		return nil, fmt.Errorf("--after: there is no edge %v; give its start too, as START,ID", id)
	}
	return new(e.Cursor()), err
}

// storedName returns a node's name as typed if the graph has that, and otherwise
// as an import would have stored it.
func storedName(cmd *cobra.Command, g backend.EdgeStore, typed string) (string, error) {
	for _, name := range []string{typed, norm.NFC.String(strings.TrimSpace(typed))} {
		for _, err := range g.Scan(cmd.Context(), graph.Query{Node: &name}) {
			return name, err
		}
	}
	output.Note(cmd, fmt.Sprintf("no edge has the node %.100q", typed))
	return typed, nil
}
