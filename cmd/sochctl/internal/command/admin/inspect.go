package admin

import (
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/inspect"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/vfs"
)

// NewInspectCommand returns the command "sochctl inspect".
func NewInspectCommand(s *backend.Store) *cobra.Command {
	var limit uint32
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:   "inspect FILE",
		Short: "Explain a table, a log or a manifest",
		Long: `Explain one file of a store: for a table, its footer, fences, blocks, restarts,
hash index and compression; for a log, its commits; for the manifest, the tables
of each level. A bare name is also looked for in the store, and a directory
stands for its manifest.

Of a damaged file it shows what can be read, and then exits with 2.`,
		Example: `  sochctl inspect MANIFEST
  sochctl inspect app.db/000012.sst --limit 0 --format json`,
		Args: flags.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			rows := int(min(cmp.Or(limit, math.MaxInt32), math.MaxInt32))
			report, err := inspect.File(cmd.Context(), vfs.OS(), findFile(s, args[0]), rows)
			if len(report.Facts) == 0 {
				return err
			}
			return cmp.Or(printReport(cmd, format, report), err)
		},
	}
	cmd.Flags().Uint32Var(&limit, "limit", 10, "show `N` rows of each list, or with 0 all")
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}

// findFile returns the path that a user means by name. A directory stands for its manifest, and a name that is not
// found is also looked for in the store's directory.
func findFile(s *backend.Store, name string) string {
	info, err := os.Stat(name)
	if err == nil && info.IsDir() {
		return pathIn(name, "MANIFEST")
	}
	inStore := pathIn(s.Dir, name)
	_, storeErr := os.Stat(inStore)
	if err != nil && storeErr == nil {
		return inStore
	}
	return name
}

// pathIn is [filepath.Join] without the cleaning, which would misread ".." after a symbolic link.
func pathIn(dir, name string) string {
	if dir == "" || os.IsPathSeparator(dir[len(dir)-1]) {
		return dir + name
	}
	return dir + string(filepath.Separator) + name
}

func printReport(cmd *cobra.Command, format flags.Choice, report inspect.Report) error {
	cellOf := func(v inspect.Value) output.Cell {
		return output.Cell{Text: v.Text, IsJSON: v.IsNumber, IsNumber: v.IsNumber}
	}
	sum := output.NewSummary(cmd, format.Value)
	for _, fact := range report.Facts {
		sum.Fact(fact.Name, cellOf(fact.Value), fact.Meaning)
	}
	for _, l := range report.Lists {
		rows := make([][]output.Cell, len(l.Rows))
		for i, row := range l.Rows {
			for _, v := range row {
				rows[i] = append(rows[i], cellOf(v))
			}
		}
		sum.List(l.Name, l.Columns, rows)
		if l.Omitted > 0 {
			defer output.Note(cmd, fmt.Sprintf("%s: %d more; --limit 0 shows all", l.Name, l.Omitted))
		}
	}
	return sum.Print()
}
