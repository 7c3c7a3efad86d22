package inventory

import (
	"bufio"
	"cmp"
	"context"
	"crypto/md5"
	"encoding/csv"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/url"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/klauspost/compress/gzip"

	"github.com/soch/soch/internal/util/progress"
)

// Object is one object, or one version of it.
type Object struct {
	Key  string
	Size int64
	// Tier is the storage class, if the inventory has them. Intelligent-Tiering has
	// its access tier added, as in INTELLIGENT_TIERING_FREQUENT.
	Tier string
}

// columns holds the number of fields in a row and the position of each field, which is -1 if the schema lacks it.
type columns struct{ count, key, size, class, access, marker int }

func parseSchema(schema string) (columns, error) {
	names := strings.Split(schema, ",")
	find := func(want string) int {
		matches := func(name string) bool { return strings.EqualFold(strings.TrimSpace(name), want) }
		return slices.IndexFunc(names, matches)
	}
	c := columns{
		count:  len(names),
		key:    find("Key"),
		size:   find("Size"),
		class:  find("StorageClass"),
		access: find("IntelligentTieringAccessTier"),
		marker: find("IsDeleteMarker"),
	}
	if c.key < 0 || c.size < 0 {
		return c, fmt.Errorf("the inventory needs the fields Key and Size, and has %.300q", schema)
	}
	return c, nil
}

// Each visits the objects, until there is an error. A file's MD5 is known only at
// its end, so nothing that was visited may be trusted before Each returns nil.
func (v *Inventory) Each(ctx context.Context, visit func(Object) error) error {
	stage := progress.Stage{Name: "reading"}
	for _, f := range v.files {
		stage.Total += f.size
	}
	defer progress.Begin(ctx, stage)()
	v.DeleteMarkers = 0
	for _, f := range v.files {
		if err := v.readFile(ctx, f, visit); err != nil {
			return err
		}
	}
	return nil
}

func (v *Inventory) readFile(ctx context.Context, f dataFile, visit func(Object) error) error {
	file, err := v.root.Open(f.name)
	if err != nil {
		return err
	}
	defer file.Close() //nolint:errcheck // only read
	name := filepath.Join(v.root.Name(), f.name)
	sum := md5.New()
	in := bufio.NewReaderSize(io.TeeReader(watched{ctx, file}, sum), 64<<10)
	rowsErr := v.readRows(name, in, visit)
	// A wrong MD5 is the cause of whatever else is wrong with the file.
	if _, err := io.Copy(io.Discard, in); err != nil {
		return err
	}
	if got := hex.EncodeToString(sum.Sum(nil)); !strings.EqualFold(got, f.MD5Checksum) {
		return fmt.Errorf("%s has the MD5 %s, and the manifest says %s: copy it again", name, got, f.MD5Checksum)
	}
	return rowsErr
}

// watched reports what is read as progress, and stops with its context.
type watched struct {
	ctx context.Context
	r   io.Reader
}

func (w watched) Read(b []byte) (int, error) {
	n, err := w.r.Read(b)
	progress.Add(w.ctx, int64(n))
	return n, cmp.Or(w.ctx.Err(), err)
}

// maxRowBytes bounds the memory that a file without line ends can claim.
const maxRowBytes = 1 << 20

func (v *Inventory) readRows(name string, compressed io.Reader, visit func(Object) error) error {
	text, err := gzip.NewReader(compressed)
	if err != nil {
		return fmt.Errorf("%s is not a gzip file: %w", name, err)
	}
	row := &io.LimitedReader{R: text}
	rows := csv.NewReader(row)
	rows.ReuseRecord = true
	rows.FieldsPerRecord = -1
	for {
		row.N = maxRowBytes
		fields, err := rows.Read()
		switch {
		case row.N == 0:
			return fmt.Errorf("%s: a row is longer than the limit of %d MiB", name, maxRowBytes>>20)
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return fmt.Errorf("%s: %w", name, err)
		}
		object, ok, err := v.columns.parse(fields)
		if ok {
			err = visit(object)
		} else if err == nil {
			v.DeleteMarkers++
		}
		if err != nil {
			line, _ := rows.FieldPos(0)
			return fmt.Errorf("%s:%d: %w", name, line, err)
		}
	}
}

// parse returns the object in a row. For a delete marker, isObject is false and there is no error.
func (c columns) parse(fields []string) (o Object, isObject bool, err error) {
	if len(fields) != c.count {
		return o, false, fmt.Errorf("the row has %d fields, and fileSchema names %d", len(fields), c.count)
	}
	field := func(i int) string {
		if i < 0 {
			return ""
		}
		return fields[i]
	}
	if marker, err := strconv.ParseBool(cmp.Or(field(c.marker), "false")); err != nil {
		return o, false, fmt.Errorf("column IsDeleteMarker: %.60q is neither true nor false", field(c.marker))
	} else if marker {
		return o, false, nil
	}
	if o.Key, err = url.QueryUnescape(fields[c.key]); err != nil {
		return o, false, fmt.Errorf("column Key: %.60q is not URL-encoded", fields[c.key])
	}
	if o.Size, err = strconv.ParseInt(fields[c.size], 10, 64); err != nil || o.Size < 0 {
		return o, false, fmt.Errorf("column Size: %.60q is not a number of bytes", fields[c.size])
	}
	const intelligent = "INTELLIGENT_TIERING"
	o.Tier = field(c.class)
	if field(c.access) != "" && (o.Tier == intelligent || c.class < 0) {
		o.Tier = intelligent + "_" + field(c.access)
	}
	return o, true, nil
}
