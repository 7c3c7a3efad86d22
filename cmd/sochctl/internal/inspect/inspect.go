// Package inspect explains one file of a store, for people.
package inspect

import (
	"context"
	"fmt"
	"path/filepath"
	"strconv"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
	"github.com/soch/soch/sstable"
	"github.com/soch/soch/vfs"
)

// Report is what a file holds.
type Report struct {
	Facts []Fact
	Lists []*List
}

// Value is a text, which may hold any bytes, or a number.
type Value struct {
	Text     string
	IsNumber bool
}

// Fact is one named value, and what it means.
type Fact struct {
	Name string
	Value
	Meaning string
}

// List is a named list of rows in a report. It keeps the first rows, and counts the rest in Omitted.
type List struct {
	Name    string
	Columns []string
	Rows    [][]Value
	Omitted int
	limit   int
}

func text(s string) Value { return Value{Text: s} }

func number[N int | int64 | uint64](n N) Value { return Value{fmt.Sprint(n), true} }

func ratio[N int | int64](a, b N) Value {
	return Value{strconv.FormatFloat(float64(a)/float64(max(b, 1)), 'f', 2, 64), true}
}

// storedKey formats a stored key for display, with the number of its keyspace in place of its prefix.
func storedKey(key []byte) Value {
	if len(key) == 0 {
		return Value{}
	}
	id, n := base.SplitKey(key)
	return text(fmt.Sprintf("%d:%s", id, key[n:]))
}

// inspection builds the Report of one file.
type inspection struct {
	Report
	ctx  context.Context
	fs   vfs.FS
	path string
	rows int
}

func (in *inspection) fact(name string, v Value, meaning string) {
	in.Facts = append(in.Facts, Fact{name, v, meaning})
}

func (in *inspection) list(name string, columns ...string) *List {
	l := &List{Name: name, Columns: columns, limit: in.rows}
	in.Lists = append(in.Lists, l)
	return l
}

func (l *List) add(row ...Value) {
	if len(l.Rows) < l.limit {
		l.Rows = append(l.Rows, row)
	} else {
		l.Omitted++
	}
}

// File explains an SSTable, a value file, a write-ahead log or a manifest. The argument rows limits the length of
// the report's lists. If File returns an error, the report still has what could be read.
func File(ctx context.Context, fs vfs.FS, path string, rows int) (Report, error) {
	f, err := fs.Open(path)
	if err != nil {
		return Report{}, err
	}
	defer func() { _ = f.Close() }() // nothing was written
	size, err := f.Size()
	if err != nil {
		return Report{}, err
	}
	// A renamed file is recognised by its magic string, and a damaged file by its name.
	magicAt := func(offset int64) string {
		var b [8]byte
		n, _ := f.ReadAt(b[:], max(offset, 0)) // the full read below reports errors
		return string(b[:n])
	}
	in := &inspection{ctx: ctx, fs: fs, path: path, rows: rows}
	head := magicAt(0)
	ext := base.FileKind(filepath.Ext(path))
	switch {
	case head == "soch.man" || filepath.Base(path) == version.ManifestName:
		err = in.manifest(size)
	case head == "soch.log" || ext == base.LogFile:
		err = in.log(size)
	case magicAt(size-sstable.FooterSize) == "soch.sst" || ext == base.TableFile || ext == base.ValueFile:
		err = in.table(size)
	default:
		err = fmt.Errorf("%s is not a table, a log or a manifest of a soch store", path)
	}
	return in.Report, err
}
