package tests

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// TestRepairReportsAreTrue damages random stores, and holds each repair to a model. A key that is in no loss must be
// exact, and one that is only in losses that are not stale must be exact or missing.
func TestRepairReportsAreTrue(t *testing.T) {
	seeds.Run(t, quick(4, 20, 1000), func(t *testing.T, rng *rand.Rand) {
		w := newRepairWorld(t, rng, vfs.NewMem())

		report := w.repairAndJudge(t, w.disk.Clone(), "no damage")
		if len(report.Losses) > 0 || report.NamesLost {
			t.Fatalf("a sound store has the report %+v", report)
		}
		for range 25 {
			disk := w.disk.Clone()
			w.repairAndJudge(t, disk, w.harm(t, disk))
		}
	})
}

// A writer that is killed leaves half-made tables and logs behind, and none of that is a loss.
func TestRepairOfAKilledStoreListsNothing(t *testing.T) {
	seeds.Run(t, quick(1, 4, 100), func(t *testing.T, rng *rand.Rand) {
		mem := vfs.NewMem()
		var mu sync.Mutex
		var disks []*vfs.Mem
		mem.Intercept(func(op vfs.Op) error {
			if op.Kind != vfs.OpRead && op.Kind != vfs.OpOpen {
				mu.Lock()
				defer mu.Unlock()
				disks = append(disks, mem.Clone())
			}
			return nil
		})
		newRepairWorld(t, rng, mem)
		mem.Intercept(nil)

		repaired := 0
		for i, disk := range disks {
			_, err := readFile(disk, memDir+"/MANIFEST")
			if err != nil || rng.IntN(len(disks)) >= 150 {
				continue
			}
			report, err := soch.Repair(t.Context(), memDir, repairedDir, tiny(disk))
			if err != nil || len(report.Losses) > 0 || report.NamesLost {
				t.Fatalf("after a kill before operation %d: %v%s", i, err, describeReport(report))
			}
			repaired++
		}
		if repaired == 0 {
			t.Fatal("no kill came late enough")
		}
	})
}

// repairEpoch is where the driven clock starts.
var repairEpoch = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// commaList is a merge operator that a store does not know by itself, so its operands can accumulate unmerged.
func commaList() *soch.MergeOperator {
	return &soch.MergeOperator{Name: "commas", Merge: func(_, value, operand []byte) ([]byte, error) {
		return append(append(value, ','), operand...), nil
	}}
}

// repairOperators has the keyspaces of a repairWorld, each with its operator.
var repairOperators = map[string]*soch.MergeOperator{
	"":       nil,
	"append": soch.Append(),
	"commas": commaList(),
	"counts": soch.Counter(),
	"plain":  nil,
}

// modelKey is the last value that was put under a key, if any, and the operands since.
type modelKey struct {
	value    []byte
	expires  time.Time
	operands [][]byte
}

// modelKeyspace is one life of a keyspace. It is empty once it has been dropped.
type modelKeyspace struct {
	name   string
	handle *soch.Keyspace
	keys   map[string]modelKey
}

// shownValue is what a reader sees of a key.
type shownValue struct {
	value   string
	expires int64
}

// shown returns what a reader should see of the keyspace at a moment.
func (s *modelKeyspace) shown(t *testing.T, now time.Time) map[string]shownValue {
	all := map[string]shownValue{}
	for key, k := range s.keys {
		parts := k.operands
		if k.value != nil && (k.expires.IsZero() || k.expires.After(now)) {
			parts = append([][]byte{k.value}, parts...)
		}
		if len(parts) == 0 {
			continue
		}
		value := bytes.Clone(parts[0])
		for _, operand := range parts[1:] {
			var err error
			value, err = repairOperators[s.name].Merge(nil, value, operand)
			check(t, err)
		}
		expires := k.expires
		if len(k.operands) > 0 {
			expires = time.Time{}
		}
		all[key] = shownValue{string(value), expires.UnixMicro()}
	}
	return all
}

// repairWorld is a store with a random history, and the model of what it holds.
type repairWorld struct {
	rng      *rand.Rand
	o        soch.Options
	elapsed  atomic.Int64 // the seconds that the clock has been moved on
	keyCount int
	writes   int

	db        *soch.DB
	snapshots []*soch.Snapshot
	live      map[string]*modelKeyspace
	byID      []*modelKeyspace

	// disk is the store as its writer left it.
	disk *vfs.Mem
	// formerFiles has the content of tables and value files from earlier in the history, and formerManifests that of
	// manifests.
	formerFiles     map[string][]byte
	formerManifests [][]byte
}

func (w *repairWorld) now() time.Time {
	return repairEpoch.Add(time.Duration(w.elapsed.Load()) * time.Second)
}

func newRepairWorld(t *testing.T, rng *rand.Rand, mem *vfs.Mem) *repairWorld {
	w := &repairWorld{
		rng:         rng,
		keyCount:    2 << rng.IntN(6),
		live:        map[string]*modelKeyspace{},
		byID:        []*modelKeyspace{nil}, // The id 0 is the engine's own.
		formerFiles: map[string][]byte{},
	}
	w.o = soch.Options{
		FS:           mem,
		Clock:        w.now,
		MemtableSize: tinyMemtable,
		MemoryBudget: 1 << 20,
		BlockSize:    64 << rng.IntN(3),
		Compression:  soch.Compression(1 + rng.IntN(3)),
		Mapping:      vfs.MappingKind(rng.IntN(2)),
	}
	w.db = open(t, memDir, &w.o)
	if rng.IntN(4) == 0 {
		check(t, w.db.SetRetention(1<<20))
	}
	w.keyspace(t, "")
	for range 30 + rng.IntN(500) {
		w.step(t)
	}

	if rng.IntN(3) == 0 {
		w.closeSnapshots(t)
		finish(t, w.db)
		w.disk = mem.Clone()
		// With no later log, an earlier manifest can look just like a crash before the next one was written.
		w.formerManifests = nil
		return w
	}
	w.write(t, w.keyspace(t, ""))
	check(t, w.db.Sync())
	w.disk = mem.Clone()
	w.closeSnapshots(t)
	finish(t, w.db)
	return w
}

func (w *repairWorld) closeSnapshots(t *testing.T) {
	for _, snapshot := range w.snapshots {
		check(t, snapshot.Close())
	}
	w.snapshots = nil
}

// keyspace returns the keyspace of that name, and creates it if need be.
func (w *repairWorld) keyspace(t *testing.T, name string) *modelKeyspace {
	if w.live[name] == nil {
		handle := keyspace(t, w.db, name, &soch.KeyspaceOptions{Merge: repairOperators[name]})
		w.live[name] = &modelKeyspace{name: name, handle: handle, keys: map[string]modelKey{}}
		w.byID = append(w.byID, w.live[name])
	}
	return w.live[name]
}

func (w *repairWorld) key() []byte { return numbered(w.rng.IntN(w.keyCount)) }

// value returns a value that no other write has, so that an old one never passes for the right one.
func (w *repairWorld) value(s *modelKeyspace, mayBeLarge bool) []byte {
	w.writes++
	width := 4 + w.rng.IntN(2)*w.rng.IntN(70)
	if mayBeLarge && w.rng.IntN(12) == 0 {
		width = 8<<10 + w.rng.IntN(2)*w.rng.IntN(2000)
	}
	if s.name == "counts" {
		return fmt.Appendf(nil, "%0*d", width, w.writes)
	}
	return fmt.Appendf(nil, "%-*d", width, w.writes)
}

func (w *repairWorld) step(t *testing.T) {
	names := slices.Sorted(maps.Keys(repairOperators))
	s := w.keyspace(t, names[w.rng.IntN(len(names))])
	switch n := w.rng.IntN(200); {
	case n < 6:
		check(t, w.db.Flush())
		w.rememberFiles(t)
	case n < 7:
		check(t, s.handle.Compact(t.Context(), soch.Range{Start: w.key(), End: w.key()}))
	case n < 22:
		snapshot, err := w.db.Snapshot()
		check(t, err)
		w.snapshots = append(w.snapshots, snapshot)
	case n < 23:
		w.closeSnapshots(t)
	case n < 29:
		w.elapsed.Add(1)
	case n < 32:
		r := soch.Range{Start: w.key(), End: w.key()}
		check(t, s.handle.DeleteRange(r))
		maps.DeleteFunc(s.keys, func(key string, _ modelKey) bool { return inRange(key, r) })
	case n < 34 && s.name != "":
		check(t, w.db.DropKeyspace(s.name))
		clear(s.keys)
		delete(w.live, s.name)
	case n < 35:
		w.load(t, s)
	case n < 45:
		check(t, w.db.Sync())
	default:
		w.write(t, s)
	}
}

func (w *repairWorld) write(t *testing.T, s *modelKeyspace) {
	key := w.key()
	switch n := w.rng.IntN(10); {
	case n < 5 && repairOperators[s.name] != nil:
		k := s.keys[string(key)]
		for range 1 + w.rng.IntN(3) {
			operand := w.value(s, false)
			check(t, s.handle.Merge(key, operand))
			k.operands = append(k.operands, operand)
		}
		s.keys[string(key)] = k
	case n == 5:
		check(t, s.handle.Delete(key))
		delete(s.keys, string(key))
	default:
		k := modelKey{value: w.value(s, true)}
		if n == 6 {
			k.expires = w.now().Add(time.Duration(1+w.rng.IntN(15)) * time.Second)
		}
		check(t, s.handle.PutUntil(key, k.value, k.expires))
		s.keys[string(key)] = k
	}
}

func (w *repairWorld) load(t *testing.T, s *modelKeyspace) {
	loader, err := w.db.NewLoader(t.Context())
	check(t, err)
	for range 1 + w.rng.IntN(10) {
		key := w.key()
		value := w.value(s, true)
		check(t, loader.In(s.handle).Put(key, value))
		s.keys[string(key)] = modelKey{value: value}
	}
	check(t, loader.Commit())
}

func (w *repairWorld) rememberFiles(t *testing.T) {
	disk := w.o.FS.(*vfs.Mem).Clone()
	files := storeFiles(t, disk)
	w.formerManifests = append(w.formerManifests, files["MANIFEST"])
	for name, content := range files {
		if isTableOrValueFile(name) && isWholeTable(content) {
			w.formerFiles[name] = content
		}
	}
}

func isLogFile(name string) bool { return strings.HasSuffix(name, ".log") }

func isTableOrValueFile(name string) bool {
	return strings.HasSuffix(name, ".sst") || strings.HasSuffix(name, ".val")
}

func isWholeTable(content []byte) bool {
	return len(content) > tableFooterSize && bytes.HasPrefix(content[len(content)-tableFooterSize:], []byte("soch.sst"))
}

// storeFiles returns the content of the store's manifest, tables, value files and logs.
func storeFiles(t *testing.T, disk *vfs.Mem) map[string][]byte {
	names, err := disk.List(memDir)
	check(t, err)
	files := map[string][]byte{}
	for _, name := range names {
		if name == "MANIFEST" || isTableOrValueFile(name) || isLogFile(name) {
			files[name], err = readFile(disk, filepath.Join(memDir, name))
			check(t, err)
		}
	}
	return files
}

// harm damages up to three files, and says how.
func (w *repairWorld) harm(t *testing.T, disk *vfs.Mem) string {
	files := storeFiles(t, disk)
	names := slices.Sorted(maps.Keys(files))
	w.rng.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	// Damage to a log or the manifest puts every key in doubt, and so would hide all other mistakes.
	if w.rng.IntN(3) > 0 && slices.ContainsFunc(names, isTableOrValueFile) {
		names = slices.DeleteFunc(names, func(name string) bool { return !isTableOrValueFile(name) })
	}
	names = names[:min(len(names), 1+w.rng.IntN(2)*w.rng.IntN(3))]
	// An earlier manifest does not know the later logs, so damage to them would look just like a crash.
	mayRollBack := len(w.formerManifests) > 0 && !slices.ContainsFunc(names, isLogFile)

	var story []string
	for _, name := range names {
		path := filepath.Join(memDir, name)
		content := bytes.Clone(files[name])
		how := ""
		switch n := w.rng.IntN(10); {
		case n == 0:
			check(t, disk.Remove(path))
			story = append(story, name+" removed")
			continue
		case n < 6 && name == "MANIFEST" && mayRollBack:
			content = w.formerManifests[w.rng.IntN(len(w.formerManifests))]
			how = " swapped for an earlier one"
		case n < 3:
			content, how = w.swap(name, files)
		case isLogFile(name):
			// A log is spoiled only once, since one that is cut short amid zeros looks like any other
			// that ends in them.
			content, how = w.spoil(name, content)
		default:
			for range 1 + w.rng.IntN(2)*w.rng.IntN(3) {
				var next string
				content, next = w.spoil(name, content)
				how += next
			}
		}
		check(t, writeFile(disk, path, content))
		story = append(story, name+how)
	}
	return strings.Join(story, "; ")
}

// swap returns another file's content, of now or of earlier, which may be damaged too.
func (w *repairWorld) swap(name string, files map[string][]byte) ([]byte, string) {
	others := maps.Clone(w.formerFiles)
	maps.Copy(others, files)
	names := slices.Sorted(maps.Keys(others))
	other := names[w.rng.IntN(len(names))]
	content := bytes.Clone(others[other])
	how := " swapped for " + other
	if !isTableOrValueFile(name) || !isWholeTable(content) {
		return content, how
	}
	// The other table is never cut short: with its id gone, nothing may be left to tell it from the right one.
	switch w.rng.IntN(4) {
	case 0:
		clear(tableProperties(content))
		how += " with zeros for its properties"
	case 1:
		at := len(content) - 1 - w.rng.IntN(min(len(content), 300))
		content[at] ^= 1 << w.rng.IntN(8)
		how += fmt.Sprint(" with a flip at ", at)
	}
	return content, how
}

// spoil flips a bit, zeroes some bytes or cuts the content short.
func (w *repairWorld) spoil(name string, content []byte) ([]byte, string) {
	end := len(content)
	if isLogFile(name) {
		// The last mark is spared, since what lies behind the last sound one cannot be told from a torn tail.
		end = lastMarkOffset(content)
	}
	if end <= 0 {
		return content, ""
	}
	at := w.rng.IntN(end)
	switch w.rng.IntN(4) {
	case 0:
		return content[:at], fmt.Sprint(" cut at ", at)
	case 1:
		end = min(end, at+1+w.rng.IntN(600))
		clear(content[at:end])
		return content, fmt.Sprint(" zeroed from ", at, " to ", end)
	}
	content[at] ^= 1 << w.rng.IntN(8)
	return content, fmt.Sprint(" flipped at ", at)
}

// repairAndJudge repairs the store on a disk, and fails the test unless the report is true.
func (w *repairWorld) repairAndJudge(t *testing.T, disk *vfs.Mem, story string) soch.RepairReport {
	t.Helper()
	o := w.o
	o.FS = disk
	report, err := soch.Repair(t.Context(), memDir, repairedDir, &o)
	if err != nil {
		// With nothing left but value files, there is no store.
		left := storeFiles(t, disk)
		maps.DeleteFunc(left, func(name string, _ []byte) bool { return strings.HasSuffix(name, ".val") })
		if len(left) == 0 {
			return report
		}
		t.Fatalf("%s: %v", story, err)
	}
	staleErr := judgeStaleMarks(t, o, report)
	db, err := soch.Open(repairedDir, &o)
	check(t, err)
	err = errors.Join(staleErr, w.judge(t, db, report), db.Verify(t.Context()), db.Close())
	if err != nil {
		t.Fatalf("%s: %v\nthe report:%s", story, err, describeReport(report))
	}
	return report
}

// judgeStaleMarks keeps a repair from being true by calling all its losses stale. If a table or a value file is the
// cause of a stale loss, some key must show in it, at least before any value has expired.
func judgeStaleMarks(t *testing.T, o soch.Options, report soch.RepairReport) error {
	o.Clock = func() time.Time { return repairEpoch }
	db, err := soch.Open(repairedDir, readOnly(&o))
	check(t, err)
	defer func() { check(t, db.Close()) }()
	for _, loss := range report.Losses {
		file, _, _ := strings.Cut(loss.Cause, " ")
		if !loss.Stale || !isTableOrValueFile(file) {
			continue
		}
		it := keyspace(t, db, loss.Keyspace, nil).NewIter(loss.Range)
		shows := it.Next()
		err := it.Close()
		if !shows && !errors.Is(err, soch.ErrNoMergeOperator) {
			return errors.Join(err, fmt.Errorf("no key shows in the stale loss %+v", loss))
		}
	}
	return nil
}

func (w *repairWorld) judge(t *testing.T, db *soch.DB, report soch.RepairReport) error {
	names, err := db.Keyspaces()
	if err != nil || !slices.Equal(names, report.Keyspaces) {
		return errors.Join(err, fmt.Errorf("the new store has the keyspaces %q", names))
	}
	if !report.NamesLost && !slices.Equal(names, slices.Sorted(maps.Keys(w.live))) {
		return errors.New("the keyspaces have changed without a word")
	}
	for _, name := range names {
		err := w.judgeKeyspace(t, db, report, name)
		if err != nil {
			return fmt.Errorf("keyspace %q: %w", name, err)
		}
	}
	return nil
}

func (w *repairWorld) judgeKeyspace(t *testing.T, db *soch.DB, report soch.RepairReport, name string) error {
	model := w.live[name]
	number, isRecovered := strings.CutPrefix(name, "recovered-")
	switch {
	case isRecovered:
		id, err := strconv.Atoi(number)
		if err != nil || id >= len(w.byID) {
			return errors.New("it never existed")
		}
		model = w.byID[id]
	case model == nil && !slices.ContainsFunc(report.Losses, func(l soch.Loss) bool { return l.Keyspace == name }):
		return errors.New("it was dropped, and is back with no loss listed")
	case model == nil:
		model = &modelKeyspace{name: name}
	}

	ks, err := db.Keyspace(name, &soch.KeyspaceOptions{Merge: repairOperators[model.name]})
	if err != nil {
		return err
	}
	got := map[string]shownValue{}
	it := ks.NewIter(soch.Range{})
	for key, value := range it.All() {
		got[string(key)] = shownValue{string(value), it.Expires().UnixMicro()}
	}
	err = it.Close()
	if err != nil {
		return err
	}

	want := model.shown(t, w.now())
	for i := range w.keyCount {
		key := string(numbered(i))
		_, present := got[key]
		switch listed := doubtOf(report, name, key); {
		case got[key] == want[key], listed == doubtStale, listed == doubtMissing && !present:
		default:
			return fmt.Errorf("%s is %.60q and should be %.60q, and is listed as %s",
				key, got[key].value, want[key].value, listed)
		}
	}
	return nil
}
