package edges

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
)

type newEdgeFlags struct {
	times      input.TimeOptions
	start, typ string
	end, id    flags.Optional
	properties []string
}

func newAddCommand(s *backend.Store) *cobra.Command {
	var f newEdgeFlags
	cmd := &cobra.Command{
		Use:   "add SOURCE TARGET",
		Short: "Add an edge, and print its id",
		Long:  "Add an edge, and print its id. Without --end it is an event.\n\n" + timeHelp,
		Example: `  sochctl edges add ann bob --type mail
  sochctl edges add ann acme --time 2021-03-01 --end open --type job --property role=chef`,
		Args: flags.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			e, err := f.edge(args[0], args[1])
			if err != nil {
				return err
			}
			err = s.OnEdges(cmd, s.Write, func(g backend.EdgeStore) (err error) {
				e.ID, err = g.Add(e)
				return err
			})
			if err == nil {
				_, err = fmt.Fprintln(cmd.OutOrStdout(), e.ID)
			}
			return err
		},
	}
	cmd.Flags().StringVar(&f.start, "time", "now", "the time `T` at which it starts")
	cmd.Flags().Var(&f.end, "end", "the time `T` at which it ends, or open")
	cmd.Flags().StringVar(&f.typ, "type", "", "its `TYPE`")
	cmd.Flags().StringArrayVar(&f.properties, "property", nil, "a property, as `NAME=TEXT`; may be repeated")
	cmd.Flags().Var(&f.id, "id", "its `ID`: 32 hexadecimal digits or a UUID (default: a random one)")
	addTimeFlags(cmd, &f.times)
	return cmd
}

// edge checks the flags, and returns the edge that they describe.
func (f *newEdgeFlags) edge(source, target string) (e graph.Edge, err error) {
	e = graph.Edge{Source: source, Target: target, Type: f.typ}
	longest := max(len(source), len(target), len(f.typ))
	if longest > graph.MaxNameSize {
		return e, fmt.Errorf("a name has %d bytes, and may have %d", longest, graph.MaxNameSize)
	}
	if e.Start, err = flags.ParseTime("--time", f.start, f.times); err != nil {
		return e, err
	}
	if e.Start == graph.Forever {
		return e, fmt.Errorf("--time (%s) is too late for a start", output.FormatTime(e.Start))
	}
	if f.end.String() == "open" {
		e.End = graph.At(graph.Forever)
	} else if e.End, err = f.end.Time("--end", f.times); err != nil {
		return e, err
	}
	if end, ok := e.End.Micros(); ok && end < e.Start {
		return e, fmt.Errorf("--end (%s) is before --time (%s)", output.FormatTime(end), output.FormatTime(e.Start))
	}
	properties := map[string]string{}
	for _, property := range f.properties {
		name, text, ok := strings.Cut(property, "=")
		if _, twice := properties[name]; !ok || twice {
			return e, fmt.Errorf("--property %.100q: give each name once, as NAME=TEXT", property)
		}
		properties[name] = text
	}
	e.Properties = graph.NewProperties(properties)
	if f.id.Text != nil {
		if e.ID, err = graph.ParseID(*f.id.Text); err == nil && e.ID == (graph.ID{}) {
			err = errors.New("--id: all zeros stand for no id")
		}
	}
	return e, err
}
