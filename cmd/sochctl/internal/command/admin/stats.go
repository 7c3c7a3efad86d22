package admin

import (
	"cmp"
	"errors"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/output"
)

// NewStatsCommand returns the command "sochctl stats".
func NewStatsCommand(s *backend.Store) *cobra.Command {
	var keyspace backend.KeyspaceFlag
	format := flags.SummaryFormat()
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Draw the store's levels and tables, and show its sizes",
		Long: `Draw the store's tree. Each row is a level, the newest first, with its tables
laid out over the keys from the first to the last. A read may have to ask each
level that has a table above its key. It reads no data, so it is quick at any size.`,
		Example: `  sochctl stats
  sochctl stats --format json`,
		Args: flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.Read(func(db *soch.DB) error {
				shape, err := shapeOf(db, &keyspace)
				if err != nil {
					return err
				}
				sum := output.NewSummary(cmd, format.Value)
				shape.summarise(sum)
				return sum.Print()
			})
		},
	}
	keyspace.Add(cmd, s, "to show the size of "+backend.AllKeyspaces)
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}

// storeShape is what can be told of a store without reading its data.
type storeShape struct {
	soch.Stats
	tables    [][]soch.TableInfo // by level
	keyspaces []backend.KeyspaceSize
	attached  int64 // bytes
}

// shapeOf collects the store's statistics, its SSTables by level, and the sizes of the chosen keyspaces.
func shapeOf(db *soch.DB, keyspace *backend.KeyspaceFlag) (shape storeShape, err error) {
	tables, tablesErr := db.Tables()
	shape.keyspaces, err = backend.KeyspaceSizes(db, keyspace)
	if err = errors.Join(err, tablesErr); err == nil {
		shape.Stats, err = db.Stats()
	}
	for a, attachedErr := range db.Attachments("") {
		shape.attached += a.Size
		err = cmp.Or(err, attachedErr)
	}
	for _, t := range tables {
		if t.Level == len(shape.tables) {
			shape.tables = append(shape.tables, nil)
		}
		shape.tables[t.Level] = append(shape.tables[t.Level], t)
	}
	return shape, err
}

func (shape *storeShape) bytes() int64 {
	return shape.TableBytes + shape.ValueFileBytes + shape.attached
}

func (shape *storeShape) summarise(sum *output.Summary) {
	sum.Fact("bytes", output.SizeCell(shape.bytes()), "in tables, value files and attachments")
	sum.Fact("tables", output.NumberCell(shape.Tables), output.RoughSize(shape.TableBytes))
	sum.Fact("value_files", output.NumberCell(shape.ValueFiles),
		output.RoughSize(shape.ValueFileBytes)+" of large values")
	sum.Fact("attached_bytes", output.SizeCell(shape.attached), "in the files of blobs and the like")
	sum.Fact("memtable_bytes", output.SizeCell(shape.MemtableBytes), "of memory for commits that are only in the log")
	sum.Fact("seq", output.NumberCell(shape.Seq), "the last commit")
	var levels, keyspaces [][]output.Cell
	for i, level := range shape.Levels {
		levels = append(levels, []output.Cell{
			output.NumberCell(i), output.NumberCell(level.Tables), output.SizeCell(level.Bytes),
			{Text: drawLevel(shape.tables[i])},
		})
	}
	sum.List("levels", []string{"level", "tables", "bytes", ""}, levels)
	most := backend.Largest(shape.keyspaces)
	for _, k := range shape.keyspaces {
		keyspaces = append(keyspaces, append(k.Cells(), output.Cell{Text: output.Bar(k.Bytes, most)}))
	}
	sum.List("keyspaces", append(backend.KeyspaceColumns[:2:2], ""), keyspaces)
}

// drawLevel draws a level's SSTables as one line that spans the store's range of keys. It alternates two shades,
// so that neighbouring SSTables can be told apart.
func drawLevel(tables []soch.TableInfo) string {
	const width = 50
	row := []rune(strings.Repeat("·", width))
	shade := 0
	end := 0
	for _, t := range tables {
		from := min(max(int(math.Round(t.From*width)), end), width-1)
		to := int(math.Round(t.To * width))
		if to <= from && (row[from] != '·' || from > 0 && row[from-1] != '·') {
			continue // it is too small to show beside its neighbour
		}
		for end, shade = max(to, from+1), 1-shade; from < end; from++ {
			row[from] = []rune("▒█")[shade]
		}
	}
	return string(row)
}
