package tests

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

var (
	year99999 = time.Date(99999, 1, 1, 0, 0, 0, 0, time.UTC)
	lastMicro = time.UnixMicro(math.MaxInt64)
)

// wantExpiry wants a key to be there, and to expire at a time.
func wantExpiry(t *testing.T, r reader, key string, want time.Time) {
	t.Helper()
	it := r.NewIter(soch.Prefix([]byte(key)))
	if !it.First() || !it.Expires().Equal(want) {
		t.Errorf("%q is at %q, and expires at %v; want %v", key, it.Key(), it.Expires(), want)
	}
	check(t, it.Close())
}

// inEveryPlace calls look with the store's writes in the memtable, then in a table,
// after a reopen, and in a repaired copy.
func inEveryPlace(t *testing.T, db *soch.DB, o *soch.Options, look func(*soch.DB)) {
	t.Helper()
	look(db)
	look(open(t, memDir, readOnly(o)))
	check(t, db.Flush())
	look(db)
	finish(t, db)
	db = open(t, memDir, o)
	check(t, db.Compact(t.Context(), soch.Range{}))
	look(db)
	finish(t, db)
	_, err := soch.Repair(t.Context(), memDir, "/repaired", o)
	check(t, err)
	look(open(t, "/repaired", o))
}

func TestEveryExpiryComesBack(t *testing.T) {
	ancient := time.Date(-200000, 1, 1, 0, 0, 0, 0, time.UTC)
	for name, c := range map[string]struct{ now, until, want time.Time }{
		"the year 99999":            {time.Now(), year99999, year99999},
		"the last microsecond":      {time.Now(), lastMicro, lastMicro},
		"just past that":            {time.Now(), lastMicro.Add(time.Millisecond), lastMicro},
		"the last second of int64":  {time.Now(), time.Unix(math.MaxInt64, 0), lastMicro},
		"before 1970, by its clock": {ancient, time.Unix(-5, 0), time.Unix(-5, 0)},
		"1970 itself":               {ancient, time.Unix(0, 0), time.Unix(0, 0)},
		"just after the zero time":  {ancient, time.Time{}.Add(1), time.Time{}.Add(time.Microsecond)},
	} {
		t.Run(name, func(t *testing.T) {
			o := tiny(vfs.NewMem())
			o.Clock = func() time.Time { return c.now }
			db := open(t, memDir, o)
			check(t, db.PutUntil([]byte("small"), nil, c.until))
			check(t, db.PutUntil([]byte("large"), valueOf(1, largeValue), c.until))
			inEveryPlace(t, db, o, func(db *soch.DB) {
				wantExpiry(t, db, "small", c.want)
				wantExpiry(t, db, "large", c.want)
			})
		})
	}
}

func TestTimeToLiveDoesNotWrapAround(t *testing.T) {
	o := tiny(vfs.NewMem())
	o.Clock = func() time.Time { return lastMicro.Add(-time.Hour) }
	db := open(t, memDir, o)
	check(t, db.PutTTL([]byte("key"), nil, math.MaxInt64))
	inEveryPlace(t, db, o, func(db *soch.DB) { wantExpiry(t, db, "key", lastMicro) })
}

func TestLongPastExpiryHidesTheKey(t *testing.T) {
	for _, past := range []time.Time{time.UnixMicro(math.MinInt64), time.Unix(math.MinInt64, 0), time.Unix(0, 0)} {
		o := tiny(vfs.NewMem())
		db := open(t, memDir, o)
		check(t, errors.Join(db.Put([]byte("put"), nil), db.Put([]byte("loaded"), nil), db.Flush()))
		l, err := db.NewLoader(t.Context())
		check(t, err)
		check(t, errors.Join(l.PutUntil([]byte("loaded"), nil, past), l.Commit()))
		check(t, db.PutUntil([]byte("put"), nil, past))
		inEveryPlace(t, db, o, func(db *soch.DB) {
			wantAbsent(t, db, []byte("put"))
			wantAbsent(t, db, []byte("loaded"))
		})
	}
}

func TestLargestAttachmentRecordComesBack(t *testing.T) {
	db := open(t, memDir, tiny(vfs.NewMem()))
	want := soch.Attachment{Name: "dir/file", Size: math.MaxInt64, Sum: math.MaxUint32, Growing: true}
	b := db.NewBatch()
	check(t, errors.Join(b.Attach(want), b.Commit()))
	var got soch.Attachment
	for a, err := range db.Attachments("") {
		check(t, err)
		got = a
	}
	check(t, errors.Join(b.Detach(want.Name), b.Commit()))
	if got != want {
		t.Errorf("got %+v", got)
	}
}

// writeWedgedFixture must be run at commit 492f131, which took this write and
// could then flush nothing.
func writeWedgedFixture(t *testing.T, dir string) {
	mem := vfs.NewMem()
	db, err := soch.Open(memDir, tiny(mem))
	check(t, err)
	check(t, errors.Join(db.Put([]byte("in a table"), []byte("1")), db.Flush()))
	check(t, db.Put([]byte("in the log"), []byte("2")))
	check(t, errors.Join(db.PutUntil([]byte("far"), []byte("3"), year99999), db.Close()))
	db, err = soch.Open(memDir, tiny(mem))
	check(t, err)
	wantErr(t, "a put into the wedged store", db.Put(nil, nil), soch.ErrCorrupt)
	_ = db.Close() // It fails too.
	saveTree(t, mem, memDir, dir)
}

func TestFixtureOfAWedgedStore(t *testing.T) {
	dir := fixture(t, "v1-wedged", writeWedgedFixture)
	report, err := soch.Repair(t.Context(), dir, dir+"-repaired", nil)
	if err != nil || len(report.Losses) > 0 {
		t.Fatalf("Repair: %+v, %v", report, err)
	}
	for _, dir := range []string{dir, dir + "-repaired"} {
		db := open(t, dir, nil)
		check(t, db.Put([]byte("new"), []byte("4")))
		finish(t, db)
		db = open(t, dir, nil)
		wantContents(t, db, map[string]string{"in a table": "1", "in the log": "2", "far": "3", "new": "4"})
		wantExpiry(t, db, "far", year99999)
		finish(t, db)
	}
}
