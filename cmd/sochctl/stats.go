package main

import (
	"cmp"
	"errors"
	"math"
	"strings"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
)

func newStatsCommand(s *store) *cobra.Command {
	var keyspace keyspaceFlag
	format := summaryFormat()
	cmd := &cobra.Command{
		Use:   "stats",
		Short: "Draw the store's levels and tables, and show its sizes",
		Long: `Draw the store's tree. Each row is a level, the newest first, with its tables
laid out over the keys from the first to the last. A read may have to ask each
level that has a table above its key. It reads no data, so it is quick at any size.`,
		Example: `  sochctl stats
  sochctl stats --format json`,
		Args: exactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return s.read(func(db *soch.DB) error {
				shape, err := shapeOf(db, &keyspace)
				if err != nil {
					return err
				}
				sum := newSummary(cmd, format)
				shape.summarise(sum)
				return sum.print()
			})
		},
	}
	keyspace.add(cmd, s, "to show the size of "+allKeyspaces)
	cmd.Flags().Var(&format, "format", "output format")
	return cmd
}

// storeShape is what can be told of a store without reading its data.
type storeShape struct {
	soch.Stats
	tables    [][]soch.TableInfo // by level
	keyspaces []keyspaceSize
	attached  int64 // bytes
}

func shapeOf(db *soch.DB, keyspace *keyspaceFlag) (shape storeShape, err error) {
	tables, tablesErr := db.Tables()
	shape.keyspaces, err = keyspaceSizes(db, keyspace)
	if err = errors.Join(err, tablesErr); err == nil {
		shape.Stats, err = db.Stats()
	}
	for a, attachedErr := range db.Attachments("") {
		shape.attached, err = shape.attached+a.Size, cmp.Or(err, attachedErr)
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

func (shape *storeShape) summarise(sum *summary) {
	sum.fact("bytes", sizeCell(shape.bytes()), "in tables, value files and attachments")
	sum.fact("tables", numberCell(shape.Tables), roughSize(shape.TableBytes))
	sum.fact("value_files", numberCell(shape.ValueFiles), roughSize(shape.ValueFileBytes)+" of large values")
	sum.fact("attached_bytes", sizeCell(shape.attached), "in the files of blobs and the like")
	sum.fact("memtable_bytes", sizeCell(shape.MemtableBytes), "of memory for commits that are only in the log")
	sum.fact("seq", numberCell(shape.Seq), "the last commit")
	var levels, spaces [][]cell
	for i, level := range shape.Levels {
		levels = append(levels, []cell{numberCell(i), numberCell(level.Tables), sizeCell(level.Bytes), {text: drawLevel(shape.tables[i])}})
	}
	sum.list("levels", []string{"level", "tables", "bytes", ""}, levels)
	most := largest(shape.keyspaces)
	for _, k := range shape.keyspaces {
		spaces = append(spaces, append(k.cells(), cell{text: bar(k.Bytes, most)}))
	}
	sum.list("keyspaces", append(keyspaceColumns[:2:2], ""), spaces)
}

// drawLevel shades every other table, so that they can be told apart.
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
