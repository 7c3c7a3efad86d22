package tests

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// victim is a store with several runs, sliced tables and a synced log, as a kill
// left it.
type victim struct {
	disk *vfs.Mem
	o    soch.Options
	keys [][]byte
	want [2]map[string]string
	// beforeLog is the content without the log, whose one commit set these keys.
	beforeLog [2]map[string]string
}

func newVictim(t *testing.T, rng *rand.Rand) *victim {
	v := &victim{disk: vfs.NewMem(), want: [2]map[string]string{{}, {}}}
	v.o = soch.Options{
		FS: v.disk, MemtableSize: tinyMemtable, MemoryBudget: 1 << 20, BlockSize: 64,
		Compression: soch.Compression(1 + rng.IntN(4)), Mapping: vfs.MappingKind(rng.IntN(2)),
	}
	db := open(t, memDir, &v.o)
	smallBlocks := &soch.KeyspaceOptions{BlockSize: 400}
	keyspaces := [2]*soch.Keyspace{keyspace(t, db, "", nil), keyspace(t, db, historyKeyspaces[1], smallBlocks)}
	check(t, db.Put(numbered(149), make([]byte, largeValue)))
	v.want[0][string(numbered(149))] = string(make([]byte, largeValue))
	for i := range 150 {
		v.keys = append(v.keys, numbered(i))
	}
	for round, writes := range []int{300, 30, 30, 6} {
		v.beforeLog = [2]map[string]string{maps.Clone(v.want[0]), maps.Clone(v.want[1])}
		b := db.NewBatch()
		for range writes {
			ksIndex := rng.IntN(5) / 4
			key := v.keys[rng.IntN(len(v.keys)-1)]
			value := halfRandom(rng, 20+rng.IntN(60))
			if rng.IntN(5) == 0 {
				check(t, b.In(keyspaces[ksIndex]).Delete(key))
				delete(v.want[ksIndex], string(key))
			} else {
				check(t, b.In(keyspaces[ksIndex]).Put(key, value))
				v.want[ksIndex][string(key)] = string(value)
			}
		}
		check(t, errors.Join(b.Commit(), db.Sync()))
		if round < 3 {
			check(t, db.Flush())
		}
		if round == 1 {
			check(t, db.Compact(t.Context(), soch.Range{Start: numbered(40), End: numbered(60)}))
		}
	}
	live := v.disk
	v.disk = live.Clone()
	finish(t, db)
	return v
}

// damage is one harm to one file.
type damage struct {
	name, path string
	do         func(fs *vfs.Mem) error
	// mayLoseLog is set for the one loss that cannot be told from a torn tail.
	mayLoseLog bool
	// harmless is set where the bytes hold nothing.
	harmless bool
}

func readFile(fs vfs.FS, path string) ([]byte, error) {
	f, err := fs.Open(path)
	if err != nil {
		return nil, err
	}
	size, err := f.Size()
	b := make([]byte, size)
	if err == nil && size > 0 {
		_, err = f.ReadAt(b, 0)
	}
	return b, errors.Join(err, f.Close())
}

func writeFile(fs vfs.FS, path string, b []byte) error {
	f, err := fs.Create(path)
	if err != nil {
		return err
	}
	_, err = f.WriteAt(b, 0)
	return errors.Join(err, f.Close())
}

// damages flips one byte in every stride, and zeroes, truncates, swaps and
// removes, in each file.
func (v *victim) damages(t *testing.T, rng *rand.Rand, stride int) (all []damage) {
	names, err := v.disk.List(memDir)
	check(t, err)
	var lastTable []byte
	for _, name := range names {
		path := filepath.Join(memDir, name)
		content, err := readFile(v.disk, path)
		check(t, err)
		isLog := strings.HasSuffix(name, ".log")
		isLock := name == "LOCK"
		add := func(what string, to []byte, mayLoseLog, harmless bool) {
			overwrite := func(fs *vfs.Mem) error { return writeFile(fs, path, to) }
			all = append(all, damage{name + ": " + what, path, overwrite, mayLoseLog, harmless || isLock})
		}
		end := len(content)
		if isLog { // what counts ends at the last mark, which has the salt five bytes in
			end = bytes.LastIndex(content, content[24:32]) - 5
		}
		for at := rng.IntN(stride); at < end; at += 1 + rng.IntN(2*stride-1) {
			changed := slices.Clone(content)
			changed[at] ^= 1 << rng.IntN(8)
			add(fmt.Sprint("flip at ", at), changed, false, isPadding(content, at))
			if rng.IntN(8) == 0 {
				add(fmt.Sprint("cut at ", at), content[:at], isLog && at >= 44, false)
				changed = slices.Clone(content)
				clear(changed[at:min(at+1+rng.IntN(600), end)])
				add(fmt.Sprint("zeros from ", at), changed, false, slices.Equal(changed, content))
			}
		}
		add("emptied", nil, false, false)
		removeFile := func(fs *vfs.Mem) error { return fs.Remove(path) }
		all = append(all, damage{name + ": removed", path, removeFile, false, isLock})
		if strings.HasSuffix(name, ".sst") {
			if lastTable != nil {
				add("swapped for another", lastTable, false, false)
			}
			lastTable = content
		}
	}
	return all
}

// isPadding reports whether a byte lies between a table's blocks and its filter.
func isPadding(table []byte, at int) bool {
	if len(table) < 56 || string(table[len(table)-56:][:8]) != "soch.sst" {
		return false
	}
	filter := int(binary.LittleEndian.Uint64(table[len(table)-40:]))
	return at >= filter && at < (filter+63)/64*64
}

func (v *victim) damaged(t *testing.T, d damage) *soch.Options {
	o := v.o
	disk := v.disk.Clone()
	check(t, d.do(disk))
	o.FS = disk
	return &o
}

// TestDamageSweep wants the right data, or ErrCorrupt that names the file. Verify
// must find all damage, and none may cost another file.
func TestDamageSweep(t *testing.T) {
	cases := 0
	seeds.Run(t, quick(1, 2, 4), func(t *testing.T, rng *rand.Rand) {
		v := newVictim(t, rng)
		for _, d := range v.damages(t, rng, quick(150, 12, 1)) {
			cases++
			o := v.damaged(t, d)
			o.ReadOnly = rng.IntN(2) == 0
			if err := v.readDamaged(o, d); err != nil {
				t.Fatalf("%s, read-only %v: %v", d.name, o.ReadOnly, err)
			}
		}
	})
	t.Log(cases, "cases")
}

func (v *victim) readDamaged(o *soch.Options, d damage) (err error) {
	detected := false
	judge := func(err error) error {
		corrupt, ok := errors.AsType[*soch.CorruptError](err)
		if ok && errors.Is(err, soch.ErrCorrupt) && corrupt.Path == d.path {
			detected = true
			return nil
		}
		return err
	}
	before, _ := o.FS.List(memDir)
	db, err := soch.Open(memDir, o)
	if err != nil {
		if after, _ := o.FS.List(memDir); !slices.Equal(before, after) {
			return fmt.Errorf("a failed Open turned %q into %q", before, after)
		}
		return judge(err)
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := judge(db.Verify(context.Background())); err != nil {
		return err
	}
	want := v.want
	if d.mayLoseLog {
		want = v.beforeLog
	} else if !detected && !d.harmless {
		return errors.New("the damage passed Verify")
	}
	if !o.ReadOnly { // an unreadable input must not be taken for empty
		if err := judge(db.Compact(context.Background(), soch.Range{})); err != nil {
			return err
		}
	}
	for ksIndex, name := range historyKeyspaces {
		ks, err := db.Keyspace(name, nil)
		if err != nil {
			return err
		}
		if err := readAll(ks, v.keys, want[ksIndex], judge); err != nil {
			return err
		}
	}
	return nil
}

// readKeys wants each key to be right, or its error to pass judge.
func readKeys(r reader, keys [][]byte, want map[string]string, judge func(error) error) error {
	for _, key := range keys {
		got, err := r.Get(key)
		value, present := want[string(key)]
		if err != nil && !errors.Is(err, soch.ErrNotFound) {
			if err := judge(err); err != nil {
				return err
			}
		} else if present != (err == nil) || string(got) != value {
			return fmt.Errorf("Get(%q) = %q, %w", key, got, err)
		}
	}
	return nil
}

// readAll is readKeys, and then scans both ways.
func readAll(r reader, keys [][]byte, want map[string]string, judge func(error) error) error {
	if err := readKeys(r, keys, want, judge); err != nil {
		return err
	}
	for _, walk := range []func(*soch.Iter) iter.Seq2[[]byte, []byte]{(*soch.Iter).All, (*soch.Iter).Backward} {
		it := r.NewIter(soch.Range{})
		left := maps.Clone(want)
		for key, value := range walk(it) {
			if right, ok := left[string(key)]; !ok || right != string(value) {
				return errors.Join(fmt.Errorf("a scan gives %q for %q", value, key), it.Close())
			}
			delete(left, string(key))
		}
		if err := it.Close(); err == nil && len(left) > 0 {
			return fmt.Errorf("a scan misses %d keys", len(left))
		} else if err := judge(err); err != nil {
			return err
		}
	}
	return nil
}

// A store that has lost one table keeps taking writes, and keeps that table.
func TestWritesGoOnAroundADamagedTable(t *testing.T) {
	mem := vfs.NewMem()
	db := open(t, memDir, tiny(mem))
	fill(t, db, 200)
	finish(t, db)
	path := memDir + "/000001.sst"
	table, err := readFile(mem, path)
	check(t, err)
	table[5000] ^= 1
	check(t, writeFile(mem, path, table))
	for i := range 100 {
		db, err := soch.Open(memDir, tiny(mem))
		check(t, err)
		for _, n := range []int{0, 199, 1000 + i} {
			check(t, db.Put(numbered(n), valueOf(n, 3000)))
		}
		check(t, db.Close())
	}
	db, err = soch.Open(memDir, readOnly(tiny(mem)))
	check(t, err)
	wantValue(t, db, numbered(1099), valueOf(1099, 3000))
	wantErr(t, "Verify", db.Verify(t.Context()), soch.ErrCorrupt)
	if runs := len(stats(t, db).Levels); runs > 20 {
		t.Errorf("%d runs", runs)
	}
	check(t, db.Close())
}
