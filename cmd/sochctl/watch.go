package main

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

var changeColumns = []string{"seq", "op", "keyspace", "key", "value", "end", "expires"}

var errNoRetention = errors.New("the store keeps no change feed: turn it on with sochctl retention SIZE, such as 64MiB")

func newWatchCommand(s *store) *cobra.Command {
	var after uint64
	var once bool
	var keyspace keyspaceFlag
	var written notations
	var list listing
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Follow the store's commits as they happen",
		Long: `Print each commit once it is synced, one row for each change, until Ctrl-C. The
store needs a retention; see sochctl retention. A writer may be running.

To resume, give the last seq you saw to --after. If commits since then are no
longer kept, or were a bulk load, watch says so and exits with 2.`,
		Example: `  sochctl watch
  sochctl watch --after 1200 --once --format jsonl`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.read(func(db *soch.DB) error {
				if db.Retention() == 0 { // before a header or a note promises rows
					return errNoRetention
				}
				if !cmd.Flags().Changed("after") {
					after = db.Seq()
					note(cmd, fmt.Sprintf("starting at the present, --after %d", after))
				}
				feed := db.Watch
				if once {
					feed = db.Changes
				}
				err := list.print(cmd, changeColumns, func(p *printer) error { return printCommits(feed(cmd.Context(), after), keyspace, &written, p) })
				if !once && errors.Is(err, context.Canceled) {
					return nil // it has no other end
				}
				return explainFeed(err)
			})
		},
	}
	cmd.Flags().Uint64Var(&after, "after", 0, "start after the commit `SEQ` (default: the present)")
	cmd.Flags().BoolVar(&once, "once", false, "end at the present instead of waiting for more")
	keyspace.add(cmd, s, allKeyspaces)
	written.addFlags(cmd)
	list.addFormatFlag(cmd)
	return cmd
}

func printCommits(commits iter.Seq2[soch.Commit, error], keyspace keyspaceFlag, written *notations, p *printer) error {
	for commit, err := range commits {
		if err == nil {
			err = p.addNow(commitRows(commit, keyspace, written))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func commitRows(commit soch.Commit, keyspace keyspaceFlag, written *notations) iter.Seq[[]cell] {
	return func(yield func([]cell) bool) {
		for _, c := range commit.Changes {
			if keyspace.text != nil && c.Keyspace != *keyspace.text {
				continue
			}
			var expires cell
			if !c.Expires.IsZero() {
				expires.text = formatTime(c.Expires.UnixMicro())
			}
			if !yield([]cell{
				numberCell(commit.Seq), {text: c.Op.String()}, {text: c.Keyspace},
				{text: written.key.write(c.Key)}, {text: written.value.write(c.Value)}, {text: written.key.write(c.End)}, expires,
			}) {
				return
			}
		}
	}
}

func explainFeed(err error) error {
	if gap, ok := errors.AsType[*soch.GapError](err); ok {
		return fmt.Errorf("the change feed has a gap: %s; go on with --after %d", gap.Reason, gap.Resume)
	}
	if errors.Is(err, soch.ErrNoFeed) {
		return errNoRetention
	}
	return err
}
