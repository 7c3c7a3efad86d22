package inventory

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/soch/soch/internal/testutil"
)

const (
	schema   = "Bucket, Key, IsDeleteMarker, Size, StorageClass, IntelligentTieringAccessTier"
	delivery = "2024-03-14T01-00Z"
	rows     = `"b","a+b/c%2Bd%FF","false","1","STANDARD",""
"b","gone","true","","",""
"b","e%2Ff","false","20","INTELLIGENT_TIERING","ARCHIVE"
`
	objects = "{a b/c+d\xff 1 STANDARD}{e/f 20 INTELLIGENT_TIERING_ARCHIVE}"
)

var must = testutil.Check

func gzipped(t testing.TB, text string) []byte {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, err := w.Write([]byte(text))
	must(t, errors.Join(err, w.Close()))
	return b.Bytes()
}

func write(t testing.TB, path string, content []byte) string {
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

func manifestFor(data []byte, keys ...string) []byte {
	for i, key := range keys {
		keys[i] = fmt.Sprintf(`{"key": %q, "size": %d, "MD5checksum": "%x"}`, key, len(data), md5.Sum(data))
	}
	return fmt.Appendf(nil, `{"fileFormat": "CSV", "fileSchema": %q, "files": [%s]}`, schema, strings.Join(keys, ","))
}

func read(t testing.TB, path string) string {
	v, err := Open(path)
	if err != nil {
		return err.Error()
	}
	got := ""
	err = v.Each(t.Context(), func(o Object) error {
		got += fmt.Sprint(o)
		return nil
	})
	must(t, v.Close())
	if err != nil {
		return err.Error()
	}
	return got
}

func expect(t *testing.T, got, want string) {
	t.Helper()
	if !strings.Contains(got, want) {
		t.Errorf("got %.300q, want %q", got, want)
	}
}

func TestWhereFilesAreFound(t *testing.T) {
	const key = "reports/bucket/daily/data/x.csv.gz"
	data := gzipped(t, rows)
	for _, c := range []struct{ home, file, key, want string }{
		{delivery, "data/x.csv.gz", key, objects},
		{delivery, delivery + "/data/x.csv.gz", key, objects},
		{"in", "in/data/x.csv.gz", key, objects},
		{"in", "in/x.csv.gz", key, objects},
		{"in", "in/" + key, key, objects},
		{"in", "data/x.csv.gz", key, "is missing: put it in"},
		{"in", "x.csv.gz", "../x.csv.gz", "lies outside"},
		{delivery, "x.csv.gz", "a/../../x.csv.gz", "lies outside"},
		{"in", "in/x.csv.gz", "/x.csv.gz", "lies outside"},
		{"in", "in/data/x.csv.gz", "data", "not a regular file"},
	} {
		dir := t.TempDir()
		write(t, filepath.Join(dir, c.file), data)
		expect(t, read(t, write(t, filepath.Join(dir, c.home, "manifest.json"), manifestFor(data, c.key))), c.want)
	}
}

func TestALinkDoesNotLeadOut(t *testing.T) {
	dir := t.TempDir()
	data := gzipped(t, rows)
	path := write(t, filepath.Join(dir, "in", "manifest.json"), manifestFor(data, "x.csv.gz"))
	outside := write(t, filepath.Join(dir, "outside"), data)
	if err := os.Symlink(outside, filepath.Join(dir, "in", "x.csv.gz")); err != nil {
		t.Skip(err)
	}
	expect(t, read(t, path), "escapes")
}

func TestBadManifests(t *testing.T) {
	dir := t.TempDir()
	data := gzipped(t, rows)
	write(t, filepath.Join(dir, "x"), data)
	sound := manifestFor(data, "x")
	change := func(from, to string) string { return strings.Replace(string(sound), from, to, 1) }
	for text, want := range map[string]string{
		change("CSV", "Parquet"):                      `the format "Parquet", and only CSV`,
		change("Size,", ""):                           "needs the fields Key and Size",
		change("MD5checksum", "md5"):                  "has no MD5checksum",
		change(`"size": `, `"size": 1`):               "bytes, and the manifest says 1",
		change(`"files"`, `"filez"`):                  "not the manifest of an S3 Inventory",
		change("]}", ""):                              "not the manifest of an S3 Inventory",
		string(manifestFor(data, "x", "somewhere/x")): "listed twice",
	} {
		expect(t, read(t, write(t, filepath.Join(dir, "manifest.json"), []byte(text))), want)
	}
	path := write(t, filepath.Join(dir, "manifest.json"), sound)
	write(t, filepath.Join(dir, "manifest.checksum"), fmt.Appendf(nil, "%x\n", md5.Sum(sound)))
	expect(t, read(t, path), objects)
	expect(t, read(t, write(t, path, append(sound, ' '))), "its MD5 is not the one in manifest.checksum")
}

func TestBadFiles(t *testing.T) {
	dir := t.TempDir()
	sound := gzipped(t, rows)
	path := filepath.Join(dir, "manifest.json")
	for want, data := range map[string][]byte{
		`x:4: column Size: "1.5" is not`:     gzipped(t, rows+"b,k,false,1.5,,"),
		`x:1: column Size: "" is not`:        gzipped(t, "b,k,false,,,"),
		`column Key: "%zz" is not`:           gzipped(t, "b,%zz,false,1,,"),
		`"maybe" is neither true nor false`:  gzipped(t, "b,k,maybe,1,,"),
		"has 2 fields, and fileSchema names": gzipped(t, "b,k"),
		"longer than the limit of 1 MiB":     gzipped(t, strings.Repeat("k", 2*maxRowBytes)),
		"not a gzip file":                    []byte(rows),
		"unexpected EOF":                     sound[:len(sound)-4],
	} {
		write(t, filepath.Join(dir, "x"), data)
		expect(t, read(t, write(t, path, manifestFor(data, "x"))), want)
	}
	write(t, path, manifestFor(sound, "x"))
	for i := range sound {
		sound[i] ^= 1
		write(t, filepath.Join(dir, "x"), sound)
		expect(t, read(t, path), "x has the MD5")
		sound[i] ^= 1
	}
}

func TestIsManifest(t *testing.T) {
	for content, want := range map[string]bool{
		string(manifestFor(nil, "x")): true, `{"key": "fileSchema", "size": 1}`: false, `"fileSchema":,1`: false,
	} {
		if got := IsManifest(write(t, filepath.Join(t.TempDir(), "f"), []byte(content))); got != want {
			t.Errorf("%s: %v", content, got)
		}
	}
}

func FuzzDecoders(f *testing.F) {
	f.Add(manifestFor(nil, "x"), rows)
	f.Fuzz(func(t *testing.T, manifest []byte, text string) {
		_, c, err := parseManifest(manifest)
		if err != nil {
			return
		}
		err = (&Inventory{columns: c}).readRows("x", bytes.NewReader(gzipped(t, text)), func(o Object) error {
			if o.Size < 0 {
				t.Errorf("the size is %d", o.Size)
			}
			return nil
		})
		if err != nil && !strings.HasPrefix(err.Error(), "x:") {
			t.Errorf("%v does not name the file", err)
		}
	})
}
