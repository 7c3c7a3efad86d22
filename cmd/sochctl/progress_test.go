package main

import (
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/soch/soch/cmd/sochctl/internal/command"
	"github.com/soch/soch/internal/util/progress"
)

// stageLog notes the stages whose work came to about their total.
type stageLog struct {
	stage    progress.Stage
	done     atomic.Int64
	complete []string
}

func (l *stageLog) Begin(s progress.Stage) { l.stage = s; l.done.Store(0) }

func (l *stageLog) Add(n int64) { l.done.Add(n) }

func (l *stageLog) End() {
	if done := l.done.Load(); done > l.stage.Total/2 && done <= l.stage.Total*11/10 {
		l.complete = append(l.complete, l.stage.Name)
	}
}

func TestLongWorkReportsItsProgress(t *testing.T) {
	dir := t.TempDir()
	var rows strings.Builder
	for i := range 12_000 {
		fmt.Fprintf(&rows, "%d,%x,%d\n", i, uint64(i)*0x9e3779b97f4a7c15, 1e9+i)
	}
	for _, c := range [][]string{
		{"loading", "import", "-"}, {"exporting", "export"}, {"compacting", "compact"}, {"verifying", "verify"},
		{"copying", "backup", filepath.Join(dir, "backups")},
		{"repairing", "repair", "--out", filepath.Join(dir, "repaired")},
		{"loading", "edges", "import", "-"}, {"exporting", "edges", "export"}, {"comparing levels", "verify"},
	} {
		var log stageLog
		cmd := command.NewRoot()
		cmd.SetArgs(append([]string{"--db", filepath.Join(dir, "store")}, c[1:]...))
		cmd.SetIn(strings.NewReader(rows.String()))
		cmd.SetOut(io.Discard)
		cmd.SetErr(io.Discard)
		if c[0] == "comparing levels" {
			run(t, filepath.Join(dir, "store"), "", "put", "5", "on top")
		}
		must(t, cmd.ExecuteContext(progress.With(t.Context(), &log)))
		if !slices.Contains(log.complete, c[0]) {
			t.Errorf("%s completed the stages %q, and not %s", c[1:], log.complete, c[0])
		}
	}
}
