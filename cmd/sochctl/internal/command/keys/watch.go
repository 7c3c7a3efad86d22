package keys

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

var changeColumns = []string{"seq", "op", "keyspace", "key", "value", "end", "expires"}

var errNoRetention = errors.New("the store keeps no change feed: turn it on with sochctl retention SIZE, such as 64MiB")

// NewWatchCommand returns the command "sochctl watch".
func NewWatchCommand(s *backend.Store) *cobra.Command {
	var after uint64
	var once bool
	var keyspace backend.KeyspaceFlag
	var written flags.Notations
	var list output.Listing
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Follow the store's commits as they happen",
		Long: `Print each commit once it is synced, one row for each change, until Ctrl-C. The
store needs a retention; see sochctl retention. A writer may be running.

To resume, give the last seq you saw to --after. If commits since then are no
longer kept, or were a bulk load, watch says so and exits with 2.`,
		Example: `  sochctl watch
  sochctl watch --after 1200 --once --format jsonl`,
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.Read(func(db *soch.DB) error {
				if db.Retention() == 0 { // fail before a header or a note suggests that rows will follow
					return errNoRetention
				}
				if !cmd.Flags().Changed("after") {
					after = db.Seq()
					output.Note(cmd, fmt.Sprintf("starting at the present, --after %d", after))
				}
				feed := db.Watch
				if once {
					feed = db.Changes
				}
				err := list.Print(cmd, changeColumns, func(p *output.Printer) error {
					return printCommits(feed(cmd.Context(), after), keyspace, &written, p)
				})
				if !once && errors.Is(err, context.Canceled) {
					return nil // Ctrl-C is the normal way to end a watch
				}
				return explainFeed(err)
			})
		},
	}
	cmd.Flags().Uint64Var(&after, "after", 0, "start after the commit `SEQ` (default: the present)")
	cmd.Flags().BoolVar(&once, "once", false, "end at the present instead of waiting for more")
	keyspace.Add(cmd, s, backend.AllKeyspaces)
	written.AddFlags(cmd)
	list.AddFormatFlag(cmd)
	return cmd
}

func printCommits(
	commits iter.Seq2[soch.Commit, error], keyspace backend.KeyspaceFlag, written *flags.Notations, p *output.Printer,
) error {
	for commit, err := range commits {
		if err == nil {
			err = p.AddNow(commitRows(commit, keyspace, written))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// commitRows returns one row for each of the commit's changes in the chosen keyspaces.
func commitRows(commit soch.Commit, keyspace backend.KeyspaceFlag, written *flags.Notations) iter.Seq[[]output.Cell] {
	return func(yield func([]output.Cell) bool) {
		for _, c := range commit.Changes {
			if keyspace.Text != nil && c.Keyspace != *keyspace.Text {
				continue
			}
			var expires output.Cell
			if !c.Expires.IsZero() {
				expires.Text = output.FormatTime(c.Expires.UnixMicro())
			}
			if !yield([]output.Cell{
				output.NumberCell(commit.Seq), {Text: c.Op.String()}, {Text: c.Keyspace},
				{Text: written.Key.Write(c.Key)}, {Text: written.Value.Write(c.Value)},
				{Text: written.Key.Write(c.End)}, expires,
			}) {
				return
			}
		}
	}
}

// explainFeed rewords the errors of the change feed, so that they say what to do next.
func explainFeed(err error) error {
	if gap, ok := errors.AsType[*soch.GapError](err); ok {
		return fmt.Errorf("the change feed has a gap: %s; go on with --after %d", gap.Reason, gap.Resume)
	}
	if errors.Is(err, soch.ErrNoFeed) {
		return errNoRetention
	}
	return err
}
