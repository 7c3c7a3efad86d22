package inspect

import (
	"errors"
	"slices"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

func TestDamageInASyncedLogIsNamed(t *testing.T) {
	live := vfs.NewMem()
	db, err := soch.Open("db", &soch.Options{FS: live})
	if err != nil {
		t.Fatal(err)
	}
	err = errors.Join(db.Put([]byte("a"), nil), db.Delete([]byte("b")), db.Sync())
	fs := live.Clone()
	if err = errors.Join(err, db.Close()); err != nil {
		t.Fatal(err)
	}
	const path = "db/000001.log"
	report, err := File(t.Context(), fs, path, 1)
	if err != nil || !slices.Contains(report.Facts, Fact{"commits", number(2), ""}) || report.Lists[0].Omitted != 1 {
		t.Fatalf("got %+v, %v", report, err)
	}
	f, err := fs.OpenWritable(path)
	if err == nil {
		_, err = f.WriteAt([]byte{0xff}, 50)
	}
	if err != nil {
		t.Fatal(err)
	}
	if report, err = File(t.Context(), fs, path, 1); !errors.Is(err, soch.ErrCorrupt) || len(report.Facts) == 0 {
		t.Errorf("got %+v, %v", report, err)
	}
}
