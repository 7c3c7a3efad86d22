package input

import (
	"bytes"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/soch/soch/internal/testutil"
)

func sourceOf(t testing.TB, content string) *Source {
	t.Helper()
	src, err := spool(t.Context(), "f", strings.NewReader(content))
	must(t, err)
	t.Cleanup(func() { must(t, src.Close()) })
	return src
}

var must = testutil.Check

// expect compares a result with want, or an error with what follows "error: ".
func expect(t *testing.T, got string, err error, want string) {
	t.Helper()
	if part, ok := strings.CutPrefix(want, "error: "); ok {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got %.200q and error %v, want an error with %q", got, err, part)
		}
	} else if err != nil || got != want {
		t.Fatalf("got %.200q and error %v, want %.200q", got, err, want)
	}
}

func encoded(t *testing.T, enc encoding.Encoding, text string) string {
	t.Helper()
	s, err := enc.NewEncoder().String(text)
	must(t, err)
	return s
}

func compressed(t *testing.T, buf *bytes.Buffer, w io.WriteCloser, text string) string {
	t.Helper()
	_, err := io.WriteString(w, text)
	must(t, errors.Join(err, w.Close()))
	return buf.String()
}

func TestSavedForms(t *testing.T) {
	const text, want = "key,value\na,café\nb,2\n", "a=café|b=2"
	var gz, zs bytes.Buffer
	zw, err := zstd.NewWriter(&zs)
	must(t, err)
	gzipped := compressed(t, &gz, gzip.NewWriter(&gz), text)
	cyrillic := encoded(t, charmap.Windows1251, "a,сервер\n")
	for name, c := range map[string]struct{ content, encoding, want string }{
		"mark":              {byteOrderMark + text, "", want},
		"CRLF":              {strings.ReplaceAll(text, "\n", "\r\n"), "", want},
		"CR":                {strings.ReplaceAll(text, "\n", "\r"), "", want},
		"no last end":       {strings.TrimSpace(text), "", want},
		"UTF-16":            {encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), text), "", want},
		"UTF-16 named":      {encoded(t, unicode.UTF16(unicode.BigEndian, unicode.UseBOM), text), "utf-16", want},
		"UTF-16 unmarked":   {encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), text), "", want},
		"Windows-1252":      {encoded(t, charmap.Windows1252, text), "", want},
		"gzip":              {gzipped, "", want},
		"zstd":              {compressed(t, &zs, zw, text), "", want},
		"cut gzip":          {gzipped[:len(gzipped)-9], "", "error: f: the compressed data is cut short"},
		"Cyrillic":          {cyrillic, "", "error: name its --encoding"},
		"Cyrillic named":    {cyrillic, "cp1251", "a=сервер"},
		"stray byte":        {text + "c,\xe9\n", "", `error: f:4: "c,\xe9" is not UTF-8, though other text`},
		"stray in one line": {"é,\xe9\n", "", "error: though other text"},
		"bytes kept":        {"c,\xe9\n", "utf-8", "c=\xe9"},
		"spreadsheet":       {"PK\x03\x04rest", "", "error: f is a spreadsheet"},
		"binary":            {"\x7fELF\x02\x01\x01\x00\x00\x00", "", "error: f is a binary file"},
		"empty":             {"\n \n", "", "error: f is empty"},
		"long row": {
			"a,1\nb," + strings.Repeat("x", maxRowBytes+1), "",
			"error: f:2: the row is longer than the limit of 16 MiB",
		},
	} {
		t.Run(name, func(t *testing.T) {
			got, _, err := readPairs(t, c.content, PairOptions{Options: Options{Encoding: c.encoding}})
			expect(t, got, err, c.want)
		})
	}
}

func TestLineEndSplitAcrossReads(t *testing.T) {
	first := "a," + strings.Repeat("x", readBytes-3)
	got, _, err := readPairs(t, first+"\r\nbad\r\n", PairOptions{})
	expect(t, got, err, "error: f:2: ")
}

func TestRowsAppendedAfterOpenAreNotRead(t *testing.T) {
	path := filepath.Join(t.TempDir(), "log")
	must(t, os.WriteFile(path, []byte("a,1\n"), 0o600))
	src, err := Open(t.Context(), path, nil)
	must(t, err)
	must(t, os.WriteFile(path, []byte("a,1\nhalf a r"), 0o600))
	head, err := src.head()
	expect(t, string(head), errors.Join(err, src.Close()), "a,1\n")
}

func TestCancel(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := ReadPairs(ctx, sourceOf(t, "a,1\n"), PairOptions{}); !errors.Is(err, context.Canceled) {
		t.Errorf("reading: got %v", err)
	}
	idle, w := io.Pipe()
	if _, err := Open(ctx, "-", idle); !errors.Is(err, context.Canceled) {
		t.Errorf("waiting for standard input: got %v", err)
	}
	must(t, w.Close())
}
