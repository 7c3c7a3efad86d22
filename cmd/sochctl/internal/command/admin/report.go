package admin

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/soch/soch"
	"github.com/soch/soch/cmd/sochctl/internal/backend"
	"github.com/soch/soch/cmd/sochctl/internal/flags"
	"github.com/soch/soch/cmd/sochctl/internal/htmlreport"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/util/fileutil"
)

// NewReportCommand returns the command "sochctl report".
func NewReportCommand(s *backend.Store) *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "report",
		Short: "Write an HTML page of the levels, the keyspaces and the edges' activity",
		Long: `Write one HTML page with the level map, the space that each keyspace takes and the
edges over time. It needs no other file and no network. It shows the first and
last key of each keyspace, and no values.`,
		Example: "  sochctl report --out report.html",
		Args:    flags.ExactArgs(0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if path == "" && output.IsTerminal(cmd.OutOrStdout()) {
				return flags.UsageError(cmd, errors.New("name the page's file, as in --out report.html"))
			}
			return s.Read(func(db *soch.DB) error {
				page := &htmlreport.Page{
					Store: output.EscapeField(filepath.Base(s.Dir)),
					Made:  time.Now().UTC().Format("2006-01-02 15:04 UTC"),
				}
				if err := errors.Join(reportShape(page, db), reportActivity(cmd.Context(), page, db)); err != nil {
					return err
				}
				if path == "" || path == "-" {
					return page.Write(cmd.OutOrStdout())
				}
				return fileutil.Replace(path, page.Write)
			})
		},
	}
	cmd.Flags().StringVar(&path, "out", "", "write to `FILE` (default: standard output)")
	return cmd
}

// reportShape adds the headline figures, the level map and the keyspaces to page.
func reportShape(page *htmlreport.Page, db *soch.DB) error {
	shape, err := shapeOf(db, &backend.KeyspaceFlag{})
	if err != nil {
		return err
	}
	page.Figures = []htmlreport.Figure{
		{Name: "Size", Value: output.RoughSize(shape.bytes())}, {Name: "Levels", Value: fmt.Sprint(len(shape.Levels))},
		{Name: "Tables", Value: fmt.Sprint(shape.Tables)}, {Name: "Keyspaces", Value: fmt.Sprint(len(shape.keyspaces))},
	}
	if shape.attached > 0 {
		page.Figures = append(page.Figures, htmlreport.Figure{
			Name: "Of that, blobs", Value: output.RoughSize(shape.attached),
		})
	}
	for i, tables := range shape.tables {
		level := htmlreport.Level{Size: output.RoughSize(shape.Levels[i].Bytes)}
		for _, t := range tables {
			level.Tables = append(level.Tables, htmlreport.Table{
				File: t.File, Size: output.RoughSize(t.Bytes), From: t.From, To: t.To,
			})
		}
		page.Levels = append(page.Levels, level)
	}
	most := float64(max(backend.Largest(shape.keyspaces), 1))
	for _, k := range shape.keyspaces {
		row := htmlreport.Keyspace{
			Name: output.EscapeField(k.Name), Size: output.RoughSize(k.Bytes), Share: float64(k.Bytes) / most,
		}
		if row.First, row.Last, err = outerKeys(db, k.Name); err != nil {
			return err
		}
		page.Keyspaces = append(page.Keyspaces, row)
	}
	return nil
}

// outerKeys returns the first and last key of a keyspace, escaped and shortened for display.
func outerKeys(db *soch.DB, keyspace string) (first, last string, err error) {
	ks, err := db.Keyspace(keyspace, nil)
	if err != nil {
		return "", "", err
	}
	it := ks.NewIter(soch.Range{})
	shown := func(bool) string { return output.Shorten(output.EscapeField(string(it.Key())), output.BarWidth) }
	first, last = shown(it.First()), shown(it.Last())
	return first, last, it.Close()
}

// mostBars limits the bars in the chart of edges. The chart uses the first of reportPeriods that stays within it.
const mostBars = 240

var reportPeriods = []struct {
	name, layout string
	graph.Period
}{
	{"second", time.DateTime, graph.Period{Duration: time.Second}},
	{"minute", "2006-01-02 15:04", graph.Period{Duration: time.Minute}},
	{"ten minutes", "2006-01-02 15:04", graph.Period{Duration: 10 * time.Minute}},
	{"hour", "2006-01-02 15:04", graph.Period{Duration: time.Hour}},
	{"day", time.DateOnly, graph.Period{Days: 1}},
	{"week", time.DateOnly, graph.Period{Days: 7}},
	{"month", "2006-01", graph.Period{Months: 1}},
	{"year", "2006", graph.Period{Months: 12}},
	{"century", "2006", graph.Period{Months: 1200}},
	{"ten millennia", "2006", graph.Period{Months: 120_000}},
}

// reportActivity adds the histogram of edges over time to page, if the store has edges.
func reportActivity(ctx context.Context, page *htmlreport.Page, db *soch.DB) error {
	g, err := graph.Open(db)
	if err != nil {
		return err
	}
	var seconds [2]float64
	for i := range seconds {
		for e, err := range g.Scan(ctx, graph.Query{Reverse: i == 1}) {
			seconds[i] = float64(e.Start) / 1e6
			if err != nil {
				return err
			}
			break
		}
	}
	period := reportPeriods[0]
	for _, period = range reportPeriods {
		if (seconds[1]-seconds[0])/(period.Duration.Seconds()+float64(period.Days+30*period.Months)*86400) <= mostBars {
			break
		}
	}
	buckets, err := g.Histogram(ctx, graph.Query{}, period.Period)
	if len(buckets) == 0 || err != nil {
		return err
	}
	a := &htmlreport.Activity{Period: period.name}
	edges := int64(0)
	for _, b := range buckets {
		a.Buckets = append(a.Buckets, htmlreport.Bucket{
			Start: time.UnixMicro(b.From).UTC().Format(period.layout), Edges: b.Edges,
		})
		a.Most = max(a.Most, b.Edges)
		edges += b.Edges
	}
	page.Activity = a
	page.Figures = append(page.Figures, htmlreport.Figure{Name: "Edges", Value: fmt.Sprint(edges)})
	return nil
}
