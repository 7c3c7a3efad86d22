package flat

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/iotest"

	"github.com/soch/soch/cmd/sochctl/internal/input"
	"github.com/soch/soch/index/compact"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/internal/util/wire"
)

var must = testutil.Check

// indexed is a directory with the files "file" and "index".
type indexed struct {
	dir         string
	file, index []byte
}

func (x indexed) path(name string) string { return filepath.Join(x.dir, name) }

func build(t testing.TB, file []byte, opts input.RecordOptions) indexed {
	t.Helper()
	x := indexed{dir: t.TempDir(), file: file}
	must(t, os.WriteFile(x.path("file"), file, 0o600))
	src, err := input.Open(t.Context(), x.path("file"), nil)
	must(t, err)
	opts.MaxKeyBytes = compact.MaxKeySize
	records, err := input.ReadRecords(t.Context(), src, opts)
	must(t, err)
	var index bytes.Buffer
	built, err := Build(t.Context(), records, x.dir, &index)
	must(t, errors.Join(err, src.Close(), os.WriteFile(x.path("index"), index.Bytes(), 0o600)))
	if x.index = index.Bytes(); built.Bytes != int64(len(x.index)) {
		t.Fatalf("%d bytes are reported of %d", built.Bytes, len(x.index))
	}
	return x
}

// get opens other contents in place of the two files.
func (x indexed) get(t testing.TB, index, file []byte, key string) (string, error) {
	t.Helper()
	must(t, errors.Join(os.WriteFile(x.path("index"), index, 0o600), os.WriteFile(x.path("file"), file, 0o600)))
	f, err := Open(t.Context(), x.path("index"), x.path("file"))
	if err != nil {
		return "", err
	}
	defer func() { must(t, f.Close()) }()
	return f.Get([]byte(key))
}

// serve returns the file over HTTP, and the count of requests since it was opened.
func (x indexed) serve(t *testing.T) (*File, *atomic.Int64) {
	var requests atomic.Int64
	files := http.FileServer(http.Dir(x.dir))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		files.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	f, err := Open(t.Context(), server.URL+"/index", server.URL+"/file")
	must(t, err)
	requests.Store(0)
	return f, &requests
}

func TestAgainstAMap(t *testing.T) {
	seeds.Run(t, seeds.Scale(6, 200), func(t *testing.T, rng *rand.Rand) {
		file := []byte("other,id\n")
		lines := map[string]string{}
		next := seeds.Keys(rng, 400)
		var keys []string
		for range rng.IntN(200) {
			key := string(next())
			keys = append(keys, key)
			if _, taken := lines[key]; taken || rng.IntN(4) == 0 {
				continue
			}
			// The other column holds keys too, on what look like lines.
			other := "x" + strings.Repeat(fmt.Sprintf("\nx,%s\r\n", next()), rng.IntN(1<<rng.IntN(10)))
			var line strings.Builder
			must(t, csv.NewWriter(&line).WriteAll([][]string{{other, key}}))
			lines[key] = strings.TrimSuffix(line.String(), "\n")
			file = append(file, lines[key]+[]string{"\n", "\r\n", "\n\n"}[rng.IntN(3)]...)
		}
		x := build(t, file, input.RecordOptions{Key: "id", Options: input.Options{Encoding: "utf-8", Delimiter: ","}})
		local, err := Open(t.Context(), x.path("index"), x.path("file"))
		must(t, err)
		served, _ := x.serve(t)
		for _, f := range []*File{local, served} {
			for _, key := range keys {
				want, present := lines[key]
				got, err := f.Get([]byte(key))
				if got != want || present && err != nil || !present && !errors.Is(err, compact.ErrNotFound) {
					t.Fatalf("%q: got %.60q, %v, want %.60q", key, got, err, want)
				}
			}
			must(t, f.Close())
		}
	})
}

func numbered(n int) (file []byte) {
	for i := range n {
		file = fmt.Appendf(file, "key%06d,absent%06d\n", i, i)
	}
	return file
}

func TestAFalseHitOfTheIndexIsAMiss(t *testing.T) {
	x := build(t, numbered(10_000), input.RecordOptions{})
	// A reader that knows nothing of the trailer gets plain offsets.
	plain, err := compact.NewIndex(bytes.NewReader(x.index), int64(len(x.index)), "index")
	must(t, err)
	if at, err := plain.Lookup([]byte("key000077")); err != nil || !bytes.HasPrefix(x.file[at:], []byte("key000077,")) {
		t.Fatal(at, err)
	}
	for i := range 100_000 {
		key := fmt.Sprintf("absent%06d", i)
		if _, err := plain.Lookup([]byte(key)); err == nil {
			if line, err := x.get(t, x.index, x.file, key); !errors.Is(err, compact.ErrNotFound) {
				t.Fatal(line, err)
			}
			return
		}
	}
	t.Fatal("no absent key hit")
}

func TestRequestsOfALookup(t *testing.T) {
	long := "long," + strings.Repeat("x", 1<<20)
	f, requests := build(t, append(numbered(30_000), long...), input.RecordOptions{}).serve(t)
	// Only a much larger file has checksums beyond the tail that is kept, so drop that.
	body, _, _ := f.lines.sums.(*io.SectionReader).Outer()
	body.(*checked).from = f.sources[0]
	most := int64(0)
	for i := 0; i <= 30_000; i += 1000 {
		key := fmt.Sprintf("key%06d", i)
		want := fmt.Sprintf("key%06d,absent%06d", i, i)
		if i == 30_000 {
			key = "long"
			want = long
		}
		got, err := f.Get([]byte(key))
		if err != nil || got != want {
			t.Fatalf("%s: got %.40q, %v", key, got, err)
		}
		most = max(most, requests.Swap(0))
	}
	if most != 3 {
		t.Errorf("a look-up took up to %d requests", most)
	}
}

// breaking fails to stream anything.
type breaking struct {
	source
	err error
}

func (b breaking) Section(_, _ int64) io.ReadCloser { return io.NopCloser(iotest.ErrReader(b.err)) }

func TestAFailedReadIsNeitherDamageNorAChange(t *testing.T) {
	x := build(t, numbered(5), input.RecordOptions{})
	lost := fmt.Errorf("the connection is lost: %w", io.EOF)
	f, err := Open(t.Context(), x.path("index"), x.path("file"))
	must(t, err)
	index, _, _ := f.lines.sums.(*io.SectionReader).Outer()
	for _, c := range []*checked{f.lines, index.(*checked)} {
		c.from = breaking{c.from, lost}
		if line, err := f.Get([]byte("key000003")); !errors.Is(err, lost) {
			t.Errorf("%s: got %q, %v", c.from.Name(), line, err)
		}
	}
	must(t, f.Close())
}

func TestStaleIndex(t *testing.T) {
	x := build(t, numbered(3000), input.RecordOptions{})
	replaced := func(old, with string) []byte { return bytes.Replace(x.file, []byte(old), []byte(with), 1) }
	for name, file := range map[string][]byte{
		"grown":             append(slices.Clone(x.file), "new,1\n"...),
		"emptied":           nil,
		"another beginning": replaced("key000000", "KEY000000"),
		"another value":     replaced("absent002000", "ABSENT002000"),
		"no longer a line":  replaced("\nkey002000", ",key002000"),
		"now inside quotes": replaced("absent001999\nkey002000,absent002000", "\"bsent001999\nkey002000,absent00200\""),
	} {
		if line, err := x.get(t, x.index, file, "key002000"); !errors.Is(err, ErrStale) {
			t.Errorf("%s: got %q, %v", name, line, err)
		}
	}
}

func TestAnyDamageToTheIndexIsAnError(t *testing.T) {
	x := build(t, numbered(5), input.RecordOptions{})
	for i := range x.index {
		flipped := slices.Clone(x.index)
		flipped[i] ^= 1 << (i % 8)
		for _, index := range [][]byte{flipped, x.index[:i]} {
			line, err := x.get(t, index, x.file, "key000003")
			misreported := errors.Is(err, compact.ErrNotFound) || errors.Is(err, ErrStale)
			if err == nil || misreported || !strings.Contains(err.Error(), x.path("index")) {
				t.Fatalf("byte %d of %d: got %q, %v", i, len(index), line, err)
			}
		}
	}
}

// FuzzTrailer gives the checksums their due, so that the decoders behind them are reached.
func FuzzTrailer(f *testing.F) {
	x := build(f, numbered(5), input.RecordOptions{})
	sums := le.Uint64(x.index[len(x.index)-footerSize:])
	f.Add(x.index[:sums], x.index[sums+wire.SumSize:len(x.index)-footerSize], sums)
	f.Fuzz(func(t *testing.T, body, text []byte, start uint64) {
		var s summer
		_, _ = s.Write(body)
		index := le.AppendUint64(slices.Concat(body, s.finish(), text), start)
		index = append(le.AppendUint32(wire.Seal(index, len(body), s.size), version), magic...)
		if line, err := x.get(t, index, x.file, "key000003"); err == nil && !strings.Contains(line, "key000003") {
			t.Fatal(line)
		}
	})
}
