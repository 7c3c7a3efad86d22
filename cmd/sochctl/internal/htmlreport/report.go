// Package htmlreport draws a store as one HTML page, which loads nothing and runs
// nothing. The template escapes every text.
package htmlreport

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
)

// Page is what a report shows.
type Page struct {
	Store, Made string
	Figures     []Figure
	Levels      []Level
	Keyspaces   []Keyspace
	Activity    *Activity // nil without edges
}

// Figure is a headline number.
type Figure struct{ Name, Value string }

// Level is one row of the level map.
type Level struct {
	Size   string
	Tables []Table
}

// Table is one SSTable in the level map. From and To are its position in the store's range of keys, from 0 to 1.
type Table struct {
	File, Size string
	From, To   float64
}

// Keyspace is one bar in the chart of disk usage. Share is its size as a fraction of the largest keyspace.
type Keyspace struct {
	Name, Size, First, Last string
	Share                   float64
}

// Activity is the histogram of edges over time.
type Activity struct {
	Period  string
	Most    int64
	Buckets []Bucket
}

// Bucket is one bar of the activity.
type Bucket struct {
	Start string
	Edges int64
}

// Ticks returns the starts of the first, the middle and the last bucket.
func (a *Activity) Ticks() []string {
	n := len(a.Buckets)
	if n < 3 {
		return []string{a.Buckets[0].Start}
	}
	return []string{a.Buckets[0].Start, a.Buckets[n/2].Start, a.Buckets[n-1].Start}
}

// Share returns the height of a bucket, from 0 to 1.
func (a *Activity) Share(b Bucket) float64 { return float64(b.Edges) / float64(max(a.Most, 1)) }

// Width returns the table's share of the keys.
func (t Table) Width() float64 { return t.To - t.From }

//go:embed page.html
var source string

// Write writes the page.
func (p *Page) Write(w io.Writer) error {
	percent := func(share float64) string { return fmt.Sprintf("%.3f%%", 100*share) }
	t, err := template.New("page").Funcs(template.FuncMap{"percent": percent}).Parse(source)
	if err != nil {
		return err
	}
	return t.Execute(w, p)
}
