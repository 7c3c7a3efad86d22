package prefix

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"io/fs"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/vfs"
)

func numbers(t *testing.T, fs vfs.FS, name string) (all []uint64) {
	t.Helper()
	b := readFile(t, fs, name)
	count := binary.LittleEndian.Uint64(b[8:])
	width := int(binary.LittleEndian.Uint32(b[16:]))
	for word := range slices.Chunk(b[20:], width) {
		all = append(all, binary.LittleEndian.Uint64(append(word, 0, 0, 0, 0)))
	}
	badMagic := string(b[:8]) != "DI3S\x01\x00\x00\x00"
	if badMagic || count != uint64(len(all)) || !strings.HasSuffix(name, fmt.Sprint(8*width)) {
		t.Fatalf("%s has the header %x", name, b[:20])
	}
	return all
}

func TestFormat(t *testing.T) {
	fs := built(t, sample[:5])
	names := []string{"", "a/", "a/b/", "a/b/d/", "g/", "g/h/"}
	for name, want := range map[string][]uint64{
		"subtree_end.u64":           {5, 3, 3, 3, 5, 5},
		"depth.u32":                 {0, 1, 2, 3, 1, 2},
		"max_depth_in_subtree.u32":  {3, 3, 3, 3, 2, 2},
		"object_count.u64":          {5, 3, 2, 1, 1, 1},
		"total_bytes.u64":           {54321, 321, 21, 20, 4000, 4000},
		"depth_offsets.u64":         {0, 1, 3, 5, 6},
		"depth_positions.u64":       {0, 1, 4, 2, 5, 3},
		"prefix_offsets.u64":        {0, 0, 2, 6, 12, 14, 18},
		"tier_stats/hot_bytes.u64":  {301, 301, 1, 0, 0, 0},
		"tier_stats/cold_count.u64": {2, 1, 1, 1, 0, 0},
	} {
		if got := numbers(t, fs, name); !slices.Equal(got, want) {
			t.Errorf("%s holds %v, want %v", name, got, want)
		}
	}
	if got := string(readFile(t, fs, "prefix_blob.bin")); got != strings.Join(names, "") {
		t.Errorf("the names are %q", got)
	}
	tiers := strings.Join(strings.Fields(string(readFile(t, fs, "tiers.json"))), "")
	if tiers != `{"tiers":[0,1],"names":["COLD","HOT"]}` {
		t.Errorf("the tiers are %s", tiers)
	}
	x := opened(t, fs, testDir)
	fingerprints := numbers(t, fs, "mph_fp.u64")
	for slot, position := range numbers(t, fs, "mph_pos.u64") {
		hash := fnv.New64a()
		fingerprint := fnv.New64()
		hash.Write([]byte(names[position]))
		fingerprint.Write([]byte(names[position]))
		if got, _ := x.hash.Slot(hash.Sum64()); got != uint64(slot) || fingerprints[slot] != fingerprint.Sum64() {
			t.Errorf("slot %d is not that of the FNV hashes of %q", slot, names[position])
		}
	}
	var m map[string]json.RawMessage
	var files map[string]struct {
		Size     int
		Checksum string
	}
	must(t, json.Unmarshal(readFile(t, fs, "manifest.json"), &m))
	must(t, json.Unmarshal(m["files"], &files))
	summary := fmt.Sprintf("%s %s %s %d", m["version"], m["node_count"], m["max_depth"], len(files))
	if summary != "1 6 3 18" || m["created_at"] == nil {
		t.Errorf("the manifest is %s", m)
	}
	for name, f := range files {
		if b := readFile(t, fs, name); len(b) != f.Size || fmt.Sprintf("%x", sha256.Sum256(b)) != f.Checksum {
			t.Errorf("the manifest is wrong about %s", name)
		}
	}
	// Files that exist depend on how a hash finds its slot.
	hashed := fmt.Sprint(numbers(t, fs, "mph_pos.u64"), " ", files["mph.bin"].Checksum[:16])
	if hashed != "[4 5 0 1 3 2] 7f7f96ef30cffd36" {
		t.Errorf("the hash has changed: %s", hashed)
	}
}

// These have one FNV-1a hash, and so they do with anything added to both.
const twin, otherTwin = "8yn0iYCKYHlIj4-BwPqk/", "GReLUrM4wMqfg9yzV3KQ/"

func TestPrefixesWithOneHash(t *testing.T) {
	if extend(emptyDigest(), twin).hash != extend(emptyDigest(), otherTwin).hash {
		t.Fatal("the hashes differ")
	}
	objects := []object{{twin + "alone/x", 1, ""}}
	for i := range int64(300) {
		objects = append(objects, object{fmt.Sprint(twin, i, "/x"), i, ""})
		objects = append(objects, object{fmt.Sprint(otherTwin, i, "/x"), 1000 + i, ""})
	}
	x := opened(t, built(t, objects), testDir)
	agree(t, x, objects)
	_, err := x.Totals(otherTwin + "alone/")
	wantError(t, err, ErrNotFound)
}

func TestAnAbsentPrefixWithBothHashesOfAnother(t *testing.T) {
	fs := built(t, []object{{twin + "x", 1, ""}})
	b := readFile(t, fs, fingerprintsFile)
	slot := slices.Index(numbers(t, fs, positionsFile), 1)
	binary.LittleEndian.PutUint64(b[20+8*slot:], extend(emptyDigest(), otherTwin).fingerprint)
	writeFile(t, fs, fingerprintsFile, b)
	_, err := opened(t, fs, testDir).Totals(otherTwin)
	wantError(t, err, ErrNotFound)
}

func TestLimits(t *testing.T) {
	fs := vfs.NewMem()
	b, err := small(fs).begin(testDir)
	must(t, err)
	objects := []object{
		{strings.Repeat("k", MaxKeySize-1) + "/", math.MaxInt64 - 1, ""}, {"a/", 1, strings.Repeat("t", 64)},
	}
	for i := range MaxTiers - 1 {
		objects = append(objects, object{"a/", 0, fmt.Sprint("k", i)})
	}
	for _, o := range objects {
		must(t, b.Add([]byte(o.key), o.size, o.tier))
	}
	for o, want := range map[object]string{
		{strings.Repeat("k", MaxKeySize+1), 0, ""}: "has 65537 bytes",
		{strings.Repeat("/", MaxDepth+1), 0, ""}:   "more than 4096 slashes",
		{"b/", 1, ""}:                              "add up to 8 EiB",
		{"b/", -1, ""}:                             "negative size -1",
		{"b/", 0, "one-more"}:                      "more than 32 tiers",
		{"b/", 0, "../x"}:                          `the tier "../x" is not`,
		{"b/", 0, "\u212a1"}:                       "is not up to 64 letters",
	} {
		if err := b.Add([]byte(o.key), o.size, o.tier); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	must(t, b.Commit(t.Context()))
	agree(t, opened(t, fs, testDir), objects)
	wantError(t, b.Add(nil, 0, ""), ErrClosed)
	wantError(t, b.Commit(t.Context()), ErrClosed)
	must(t, b.Close())
}

func TestTheDeepestKey(t *testing.T) {
	s := small(vfs.NewMem())
	deepest := strings.Repeat("/", MaxDepth)
	s.windowBytes = 1 << 20
	must(t, s.build(t, testDir, []object{{deepest, 7, ""}}))
	x := opened(t, s.fs, testDir)
	want := Node{Prefix: deepest, Totals: Totals{1, 7}, Position: MaxDepth, Depth: MaxDepth, MaxDepth: MaxDepth}
	got, err := x.Largest(t.Context(), Query{Depth: MaxDepth, Exact: true}, 2, ByBytes)
	must(t, err)
	if !slices.Equal(got, []Node{want}) {
		t.Errorf("got %.100v", got)
	}
	must(t, x.Verify(t.Context()))
}

func TestMisuse(t *testing.T) {
	_, err := Open(t.TempDir())
	wantError(t, err, fs.ErrNotExist)
	x, err := open(built(t, sample), vfs.DirectMapping, testDir)
	must(t, err)
	for _, position := range []int64{-1, x.Len()} {
		_, err = x.At(position)
		wantError(t, err, ErrNotFound)
	}
	for _, q := range []Query{{Depth: -1}, {Exact: true}, {Prefix: "a"}} {
		if _, err := x.Largest(t.Context(), q, 1, ByBytes); err == nil {
			t.Errorf("%+v is taken", q)
		}
	}
	for _, err := range x.Descendants(t.Context(), Query{}) {
		must(t, err)
		break // the runtime panics if it is called again
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = x.Largest(cancelled, Query{}, 1, ByBytes)
	wantError(t, err, context.Canceled)
	wantError(t, x.Verify(cancelled), context.Canceled)

	var errs []error
	for _, err := range x.Descendants(t.Context(), Query{}) {
		errs = append(errs, err)
		if err == nil {
			must(t, x.Close())
		}
	}
	wantError(t, errs[1], ErrClosed)
	_, err = x.Totals("")
	wantError(t, err, ErrClosed)
}

func TestEachSlotHasTheLineOfItsName(t *testing.T) {
	var objects []object
	for i := range 500 {
		objects = append(objects, object{fmt.Sprint("a/", i*i, "/x"), 1, ""})
	}
	fs := built(t, objects)
	lines := numbers(t, fs, "mph_line.u32")
	offsets := numbers(t, fs, "prefix_offsets.u64")
	for slot, position := range numbers(t, fs, "mph_pos.u64") {
		if lines[slot] != offsets[position]/64 {
			t.Fatalf("slot %d has line %d, and its name is at %d", slot, lines[slot], offsets[position])
		}
	}
}

func TestAReadBesideCloseGivesNoAnswer(t *testing.T) {
	x, err := open(built(t, []object{{"a/x", 1, ""}}), vfs.DirectMapping, testDir)
	must(t, err)
	wantError(t, x.read(x.Close), ErrClosed)
}
