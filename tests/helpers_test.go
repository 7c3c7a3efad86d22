// Package tests holds the black-box tests of the engine: a model, crashes,
// faults and damage, all through the public API.
package tests

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
	"go.uber.org/goleak"
)

// roles are what the test binary does in place of the tests when it is started
// again as a second process.
var roles = map[string]func(args []string) error{}

func TestMain(m *testing.M) {
	if role := roles[os.Getenv("SOCH_TEST_ROLE")]; role != nil {
		if err := role(os.Args[1:]); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	// raft leaves some futures unanswered when it shuts down.
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/hashicorp/raft.(*deferError).Error"))
}

const (
	tinyMemtable = 64 << 10

	// Paths in memory are spelled as the system spells them, since that is how vfs.Op reports them.
	separator = string(os.PathSeparator)
	memDir    = separator + "data" + separator + "db"
)

// tiny returns options that make a little data go through many flushes.
func tiny(fs vfs.FS) *soch.Options {
	return &soch.Options{FS: fs, MemtableSize: tinyMemtable, MemoryBudget: 2 << 20, BlockSize: 512}
}

func readOnly(o *soch.Options) *soch.Options {
	ro := *o
	ro.ReadOnly = true
	return &ro
}

var check = testutil.Check

func wantErr(t testing.TB, what string, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Fatalf("%s: got error %v, want %v", what, err, want)
	}
}

// open opens a store that is verified and closed when the test ends, unless the
// test has closed it.
func open(t testing.TB, dir string, o *soch.Options) *soch.DB {
	t.Helper()
	db, err := soch.Open(dir, o)
	check(t, err)
	t.Cleanup(func() {
		if err := db.Verify(context.Background()); !errors.Is(err, soch.ErrClosed) {
			check(t, errors.Join(err, db.Close()))
		}
	})
	return db
}

// finish verifies and closes a store.
func finish(t testing.TB, db *soch.DB) {
	t.Helper()
	check(t, errors.Join(db.Verify(t.Context()), db.Close()))
}

func keyspace(t testing.TB, db *soch.DB, name string, o *soch.KeyspaceOptions) *soch.Keyspace {
	t.Helper()
	ks, err := db.Keyspace(name, o)
	check(t, err)
	return ks
}

func stats(t testing.TB, db *soch.DB) soch.Stats {
	t.Helper()
	s, err := db.Stats()
	check(t, err)
	return s
}

// reader is what a store, a keyspace and a snapshot have in common.
type reader interface {
	Get(key []byte) ([]byte, error)
	AppendGet(dst, key []byte) ([]byte, error)
	NewIter(soch.Range) *soch.Iter
}

func wantValue(t testing.TB, r reader, key, want []byte) {
	t.Helper()
	got, err := r.Get(key)
	if err != nil || !bytes.Equal(got, want) {
		t.Fatalf("Get(%.40q) = %.40q (%d bytes), %v; want %.40q (%d bytes)", key, got, len(got), err, want, len(want))
	}
}

func wantAbsent(t testing.TB, r reader, key []byte) {
	t.Helper()
	if got, err := r.Get(key); !errors.Is(err, soch.ErrNotFound) {
		t.Fatalf("Get(%.40q) = %.40q, %v; want ErrNotFound", key, got, err)
	}
}

// contents returns all that r holds.
func contents(r reader) (map[string]string, error) {
	all := map[string]string{}
	it := r.NewIter(soch.Range{})
	for k, v := range it.All() {
		all[string(k)] = string(v)
	}
	return all, it.Close()
}

func numbered(i int) []byte { return fmt.Appendf(nil, "key%08d", i) }

// valueOf returns a value that depends on i and compresses to about half.
func valueOf(i, size int) []byte { return halfRandom(seeds.New(uint64(i)), size) }

func halfRandom(rng *rand.Rand, size int) []byte {
	half := seeds.Bytes(rng, (size+1)/2)
	return append(half, half...)[:size]
}

// fill writes the keys numbered from 0 to n, in a scattered order.
func fill(t testing.TB, db *soch.DB, n int) {
	t.Helper()
	for _, i := range seeds.New(1).Perm(n) {
		check(t, db.Put(numbered(i), valueOf(i, 100)))
	}
}

// usage returns the number of files in a directory and their total length.
func usage(t testing.TB, fs vfs.FS, dir string) (files int, size int64) {
	t.Helper()
	names, err := fs.List(dir)
	check(t, err)
	for _, name := range names {
		f, err := fs.Open(filepath.Join(dir, name))
		if errors.Is(err, os.ErrNotExist) {
			continue // removed meanwhile
		}
		check(t, err)
		n, err := f.Size()
		check(t, errors.Join(err, f.Close()))
		files = files + 1
		size = size + n
	}
	return files, size
}

// eventually waits for background work. The limit is far above what any
// machine needs, and is no measure of speed.
func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

var (
	codecs = map[string]soch.Compression{
		"raw":    soch.NoCompression,
		"snappy": soch.Snappy,
		"lz4":    soch.LZ4,
		"zstd":   soch.Zstd,
	}
	mappings = map[string]vfs.MappingKind{"direct": vfs.DirectMapping, "portable": vfs.PortableMapping}
)
