package tests

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/soch/soch"
	"github.com/soch/soch/vfs"
)

// doubt is the worst that a report says of a key.
type doubt string

const (
	doubtNone    doubt = "exact"
	doubtMissing doubt = "missing"
	doubtStale   doubt = "stale"
)

func doubtOf(report soch.RepairReport, keyspace, key string) doubt {
	worst := doubtNone
	for _, loss := range report.Losses {
		if loss.Keyspace != keyspace || !inRange(key, loss.Range) {
			continue
		}
		if loss.Stale {
			return doubtStale
		}
		worst = doubtMissing
	}
	return worst
}

func describeReport(report soch.RepairReport) string {
	text := fmt.Sprintf("\n\tkeyspaces %q, names lost: %v", report.Keyspaces, report.NamesLost)
	for _, l := range report.Losses {
		text += fmt.Sprintf("\n\t%q %q, stale: %v; %s", l.Keyspace, l.Range, l.Stale, l.Cause)
	}
	return text
}

func wantDoubts(t *testing.T, report soch.RepairReport, keyspace string, want map[string]doubt) {
	t.Helper()
	for key, doubt := range want {
		got := doubtOf(report, keyspace, key)
		if got != doubt {
			t.Errorf("%q is listed as %s, want %s:%s", key, got, doubt, describeReport(report))
		}
	}
}

const tableFooterSize = 56

// tableProperties returns the part of a table that holds its properties.
func tableProperties(table []byte) []byte {
	offsets := table[len(table)-tableFooterSize+16:]
	return table[binary.LittleEndian.Uint64(offsets[8:]):binary.LittleEndian.Uint64(offsets[16:])]
}

// lastMarkOffset returns where the last mark of a log begins, or -1. A mark has the salt five bytes in.
func lastMarkOffset(log []byte) int {
	const saltOffset, saltSize, markLead = 24, 8, 5
	if len(log) < saltOffset+saltSize {
		return -1
	}
	at := bytes.LastIndex(log, log[saltOffset:][:saltSize])
	if at == saltOffset {
		return -1
	}
	return at - markLead
}

// patient is a small store that a test writes, damages and repairs. Its blocks are raw, so that a value can be found in
// its file, and a value from ownBlock ends a block.
type patient struct {
	*soch.DB
	t *testing.T
	o soch.Options
	// disk is the copy to damage, which kill makes.
	disk *vfs.Mem
}

func newPatient(t *testing.T) *patient {
	p := &patient{t: t, o: soch.Options{FS: vfs.NewMem(), BlockSize: 64, Compression: soch.NoCompression}}
	p.DB = open(t, memDir, &p.o)
	return p
}

// ownBlock returns a value that fills a block, and is too long to be folded into the operands of a later snapshot.
func ownBlock(text string) []byte { return fmt.Appendf(nil, "%-260s", text) }

func largeBlock(text string) []byte { return fmt.Appendf(nil, "%-9000s", text) }

// put gives each key a block with the value "VERSION KEY".
func (p *patient) put(ks *soch.Keyspace, version string, keys ...string) {
	for _, key := range keys {
		check(p.t, ks.Put([]byte(key), ownBlock(version+" "+key)))
	}
}

func (p *patient) plain(name string) *soch.Keyspace { return keyspace(p.t, p.DB, name, nil) }

func (p *patient) appending() *soch.Keyspace {
	return keyspace(p.t, p.DB, "", &soch.KeyspaceOptions{Merge: soch.Append()})
}

// pin takes a snapshot, which keeps the versions before it apart from those after it.
func (p *patient) pin() {
	snapshot, err := p.Snapshot()
	check(p.t, err)
	p.t.Cleanup(func() { check(p.t, snapshot.Close()) })
}

func (p *patient) flush() { check(p.t, p.Flush()) }

// kill copies the store as it is, for the methods below.
func (p *patient) kill() {
	check(p.t, p.Sync())
	p.disk = p.o.FS.(*vfs.Mem).Clone()
}

// find returns the newest file with that ending that holds the text.
func (p *patient) find(ending, text string) (name string, content []byte) {
	p.t.Helper()
	for other, b := range storeFiles(p.t, p.disk) {
		if strings.HasSuffix(other, ending) && bytes.Contains(b, []byte(text)) && other > name {
			name, content = other, b
		}
	}
	if name == "" {
		p.t.Fatalf("no %s file holds %q", ending, text)
	}
	return name, content
}

func (p *patient) replace(name string, content []byte) {
	check(p.t, writeFile(p.disk, filepath.Join(memDir, name), content))
}

// flip damages the text wherever the newest file with that ending holds it.
func (p *patient) flip(ending, text string) {
	p.t.Helper()
	name, content := p.find(ending, text)
	p.replace(name, bytes.ReplaceAll(content, []byte(text), []byte("?"+text[1:])))
}

func (p *patient) repair() (soch.RepairReport, *soch.DB) {
	p.t.Helper()
	o := p.o
	o.FS = p.disk
	report, err := soch.Repair(p.t.Context(), memDir, repairedDir, &o)
	check(p.t, err)
	return report, open(p.t, repairedDir, &o)
}

func TestRepairListsAKeyWhoseVersionsSpanBlocks(t *testing.T) {
	for _, lost := range []string{"newer operand", "older operand", "value k"} {
		t.Run(lost, func(t *testing.T) {
			p := newPatient(t)
			ks := p.appending()
			p.put(ks, "value", "a", "k", "z")
			for _, operand := range []string{"older operand", "newer operand"} {
				p.pin()
				check(t, ks.Merge([]byte("k"), ownBlock(operand)))
			}
			p.flush()
			p.kill()
			p.flip(".sst", lost)
			report, _ := p.repair()
			wantDoubts(t, report, "", map[string]doubt{"a": doubtNone, "k": doubtStale, "z": doubtNone})
		})
	}
}

func TestRepairMarksAValueStaleThatLostItsOnlyOperand(t *testing.T) {
	p := newPatient(t)
	ks := p.appending()
	p.put(ks, "value", "k")
	p.pin()
	check(t, ks.Merge([]byte("k"), ownBlock("operand")))
	p.flush()
	p.kill()
	p.flip(".sst", "operand")
	report, _ := p.repair()
	wantDoubts(t, report, "", map[string]doubt{"k": doubtStale})
}

func TestRepairListsTheLastKeyOfATableThatIsCutAmidItsVersions(t *testing.T) {
	p := newPatient(t)
	ks := p.appending()
	p.put(ks, "value", "a", "k")
	p.pin()
	check(t, ks.Merge([]byte("k"), ownBlock("operand")))
	p.flush()
	p.kill()
	name, table := p.find(".sst", "value k")
	p.replace(name, table[:bytes.Index(table, []byte("value k"))])
	report, _ := p.repair()
	wantDoubts(t, report, "", map[string]doubt{"a": doubtNone, "k": doubtStale})
}

func TestRepairOfATableWithoutItsFooterLosesNoOperand(t *testing.T) {
	p := newPatient(t)
	ks := p.appending()
	p.put(ks, "value", "k")
	p.flush()
	check(t, ks.Merge([]byte("k"), ownBlock("operand")))
	p.flush()
	p.kill()
	name, table := p.find(".sst", "operand")
	p.replace(name, table[:len(table)-1])
	report, db := p.repair()
	wantDoubts(t, report, "", map[string]doubt{"k": doubtNone})
	wantValue(t, db, []byte("k"), append(ownBlock("value k"), ownBlock("operand")...))
}

func TestRepairMarksOnlyThoseLossesStaleWhereSomethingShows(t *testing.T) {
	p := newPatient(t)
	ks := p.appending()
	p.put(ks, "old", "a", "e", "z")
	p.flush()
	p.put(ks, "new", "b", "c", "d", "e", "f", "g", "h")
	p.flush()
	check(t, ks.Merge([]byte("g"), []byte("operand")))
	p.kill()
	for _, key := range []string{"c", "e", "g"} {
		p.flip(".sst", "new "+key)
	}
	report, _ := p.repair()
	wantDoubts(t, report, "", map[string]doubt{
		"c": doubtMissing, "e": doubtStale, "g": doubtStale,
		"b": doubtNone, "d": doubtNone, "f": doubtNone, "h": doubtNone,
	})
}

func TestRepairJudgesEachLostLargeValueByWhatLiesOnIt(t *testing.T) {
	p := newPatient(t)
	ks := p.appending()
	for _, key := range []string{"alone", "deleted", "merged", "replaced"} {
		check(t, ks.Put([]byte(key), largeBlock("large")))
	}
	p.flush()
	check(t, ks.DeleteRange(soch.Prefix([]byte("del"))))
	check(t, ks.Merge([]byte("merged"), []byte("operand")))
	p.put(ks, "new", "replaced")
	p.kill()
	p.flip(".val", "large")
	report, _ := p.repair()
	wantDoubts(t, report, "", map[string]doubt{
		"alone": doubtMissing, "deleted": doubtNone, "merged": doubtStale, "replaced": doubtNone,
	})
}

// Two files with the same keys and widths have the same footer, and differ only in their values and properties.
func TestRepairDoesNotTakeAFileForItsTwin(t *testing.T) {
	harms := map[string]func(table []byte) []byte{
		"sound": bytes.Clone,
		"a flip in the properties": func(table []byte) []byte {
			tableProperties(table)[9] ^= 1
			return table
		},
		"zeros for the properties": func(table []byte) []byte {
			clear(tableProperties(table))
			return table
		},
		"a flip in the footer": func(table []byte) []byte {
			table[len(table)-10] ^= 1
			return table
		},
	}
	for ending, value := range map[string]func(string) []byte{".sst": ownBlock, ".val": largeBlock} {
		for name, harm := range harms {
			t.Run(ending+"/"+name, func(t *testing.T) {
				p := newPatient(t)
				// The first version is written without a sequence number, so it is nobody's twin.
				for _, version := range []string{"first value", "old value", "new value"} {
					check(t, p.Put([]byte("k"), value(version)))
					p.flush()
				}
				p.kill()
				_, twin := p.find(ending, "old value")
				file, _ := p.find(ending, "new value")
				p.replace(file, harm(twin))
				report, db := p.repair()
				want := doubtStale
				_, err := db.Get([]byte("k"))
				if errors.Is(err, soch.ErrNotFound) {
					want = doubtMissing
				}
				wantDoubts(t, report, "", map[string]doubt{"k": want})
			})
		}
	}
}

func TestRepairKnowsATableWhosePropertiesHaveAFlippedBit(t *testing.T) {
	p := newPatient(t)
	p.put(p.plain(""), "value", "k")
	p.flush()
	p.kill()
	sound := p.disk
	name, table := p.find(".sst", "value k")
	for at := range tableProperties(table) {
		p.disk = sound.Clone()
		damaged := bytes.Clone(table)
		tableProperties(damaged)[at] ^= 1
		p.replace(name, damaged)
		report, db := p.repair()
		wantDoubts(t, report, "", map[string]doubt{"k": doubtNone})
		wantValue(t, db, []byte("k"), ownBlock("value k"))
	}
}

func TestRepairDoubtsAShortTableThatContradictsTheManifest(t *testing.T) {
	// Each case has the keys of an older table and of a newer one, and says which takes the other's place.
	for name, c := range map[string]struct {
		old, new []string
		from, to string
	}{
		"it is too new":      {[]string{"a", "k", "z"}, []string{"a", "k", "z"}, "new", "old"},
		"it begins too late": {[]string{"k", "z"}, []string{"a", "k", "z"}, "old", "new"},
	} {
		t.Run(name, func(t *testing.T) {
			p := newPatient(t)
			p.put(p.plain(""), "old", c.old...)
			p.flush()
			p.put(p.plain(""), "new", c.new...)
			p.flush()
			p.kill()
			_, other := p.find(".sst", c.from+" k")
			file, _ := p.find(".sst", c.to+" k")
			p.replace(file, other[:bytes.Index(other, []byte(c.from+" z"))])
			report, _ := p.repair()
			if doubtOf(report, "", "a") == doubtNone {
				t.Errorf("the first key is not listed:%s", describeReport(report))
			}
		})
	}
}

// dropAndRecreate leaves the records of a keyspace's first life in one table, and those of its second in the next.
func (p *patient) dropAndRecreate(name string) {
	p.put(p.plain(name), "first life", "a")
	p.flush()
	check(p.t, p.DropKeyspace(name))
	p.put(p.plain(name), "second life", "b")
	p.flush()
}

func TestRepairListsAKeyspaceThatMayHaveBeenDropped(t *testing.T) {
	p := newPatient(t)
	p.dropAndRecreate("users")
	p.kill()
	p.flip(".sst", "\x05users")
	report, db := p.repair()
	wantDoubts(t, report, "users", map[string]doubt{"b": doubtMissing})
	wantValue(t, keyspace(t, db, "recovered-3", nil), []byte("b"), ownBlock("second life b"))
}

func TestRepairKeepsAKeyspaceDroppedWhoseDropRecordSurvives(t *testing.T) {
	name := strings.Repeat("long name ", 8) // Each record fills a block.
	p := newPatient(t)
	p.dropAndRecreate(name)
	p.kill()
	p.flip(".sst", "k"+name+"\x03")
	report, _ := p.repair()
	if !report.NamesLost || !slices.Equal(report.Keyspaces, []string{"", "recovered-3"}) {
		t.Error(describeReport(report))
	}
}

func TestRepairDoesNotRecoverAKeyspaceThatOnlyLostItsDropRecord(t *testing.T) {
	name := strings.Repeat("long name ", 8)
	p := newPatient(t)
	// A drop from the middle of a table leaves the keys there, under tombstones.
	p.put(p.plain("before"), "value", "a")
	p.put(p.plain(name), "value", "a")
	p.put(p.plain("after"), "value", "a")
	p.flush()
	check(t, p.DropKeyspace(name))
	p.flush()
	p.kill()
	p.flip(".sst", "\x03\x00\x00\x00\x50long")
	report, _ := p.repair()
	if !slices.Equal(report.Keyspaces, []string{"", "after", "before"}) || len(report.Losses) > 0 {
		t.Error(describeReport(report))
	}
}

func TestRepairListsTheLossOfAKeyspaceThatHasNeitherNameNorKeys(t *testing.T) {
	p := newPatient(t)
	users := p.plain("users")
	p.flush()
	p.put(users, "value", "k")
	p.flush()
	p.kill()
	p.flip(".sst", "\x05users")
	p.flip(".sst", "value k")
	report, _ := p.repair()
	wantDoubts(t, report, "recovered-2", map[string]doubt{"k": doubtMissing})
}

func TestRepairListsALogThatIsCutShort(t *testing.T) {
	p := newPatient(t)
	p.put(p.plain(""), "old", "k")
	p.flush()
	for _, key := range []string{"a", "k"} {
		p.put(p.plain(""), "new", key)
		check(t, p.Sync())
	}
	p.kill()
	sound := p.disk
	name, log := p.find(".log", "new k")
	for size := range lastMarkOffset(log) {
		p.disk = sound.Clone()
		p.replace(name, log[:size])
		report, db := p.repair()
		finish(t, db)
		if doubtOf(report, "", "k") != doubtStale {
			t.Fatalf("with the log cut to %d bytes:%s", size, describeReport(report))
		}
	}
}

func TestRepairListsASyncedLogThatHasNoRecordLeft(t *testing.T) {
	p := newPatient(t)
	p.put(p.plain(""), "value", "k")
	p.kill()
	name, log := p.find(".log", "value k")
	clear(log[bytes.Index(log, []byte("value k")):])
	p.replace(name, log)
	report, _ := p.repair()
	wantDoubts(t, report, "", map[string]doubt{"k": doubtStale})
}

func TestRepairDoesNotTrustAnEarlierManifest(t *testing.T) {
	for _, newest := range []string{"table", "log"} {
		t.Run("the newest write is in a "+newest, func(t *testing.T) {
			p := newPatient(t)
			p.put(p.plain(""), "old", "a", "k")
			p.flush()
			p.kill()
			_, earlier := p.find("MANIFEST", "soch")
			if newest == "table" {
				p.put(p.plain(""), "new", "k")
				p.flush()
				check(t, p.Close())
				p.disk = p.o.FS.(*vfs.Mem)
			} else {
				check(t, p.DeleteRange(soch.Prefix([]byte("none")))) // Its flush makes no table.
				p.flush()
				p.put(p.plain(""), "new", "k")
				p.kill()
			}
			p.replace("MANIFEST", earlier)
			report, db := p.repair()
			wantDoubts(t, report, "", map[string]doubt{"k": doubtStale})
			wantValue(t, db, []byte("k"), ownBlock("new k"))
		})
	}
}

func TestRepairDoesNotTrustTheManifestOfAnotherStore(t *testing.T) {
	stores := map[string]*patient{"a": newPatient(t), "k": newPatient(t)}
	for key, p := range stores {
		for _, version := range []string{"old", "new"} {
			p.put(p.plain(""), version, key)
			p.flush()
		}
		p.kill()
	}
	_, foreign := stores["a"].find("MANIFEST", "soch")
	stores["k"].replace("MANIFEST", foreign)
	report, db := stores["k"].repair()
	wantDoubts(t, report, "", map[string]doubt{"k": doubtStale})
	wantValue(t, db, []byte("k"), ownBlock("new k"))
}

func TestRepairFailsIfAWriterMovesOnUnderIt(t *testing.T) {
	p := newPatient(t)
	p.put(p.plain(""), "old", "k")
	p.flush()
	p.put(p.plain(""), "new", "k")
	disk := p.o.FS.(*vfs.Mem)
	disk.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpLock && strings.HasPrefix(op.Path, repairedDir) {
			return p.Flush() // This takes away the log that the repair was about to read.
		}
		return nil
	})
	_, err := soch.Repair(t.Context(), memDir, repairedDir, &p.o)
	wantErr(t, "Repair", err, soch.ErrLocked)
	_, err = readFile(disk, repairedDir+"/MANIFEST")
	if err == nil {
		t.Error("the new store was left to open")
	}
}

const attachmentsKeyspace = "soch/attachments"

// attach makes a file below the store, and records it if asked to.
func (p *patient) attach(name string, record bool) {
	content := []byte("the content of " + name)
	_ = p.o.FS.Mkdir(memDir + "/files") // It may be there already.
	check(p.t, writeFile(p.o.FS, memDir+"/"+name, content))
	if record {
		b := p.NewBatch()
		sum := crc32.Checksum(content, crc32.MakeTable(crc32.Castagnoli))
		check(p.t, b.Attach(soch.Attachment{Name: name, Size: int64(len(content)), Sum: sum}))
		check(p.t, b.Commit())
	}
}

func TestRepairMarksADamagedAttachmentStale(t *testing.T) {
	p := newPatient(t)
	p.attach("files/a", true)
	p.kill()
	p.replace("files/a", []byte("THE content of files/a"))
	report, _ := p.repair()
	wantDoubts(t, report, attachmentsKeyspace, map[string]doubt{"files/a": doubtStale})
}

func TestRepairListsTheFilesThatItAttachesWithoutARecord(t *testing.T) {
	p := newPatient(t)
	p.attach("files/a", true)
	p.attach("files/stray", false)
	p.flush()
	p.kill()
	p.flip(".sst", "\x10"+attachmentsKeyspace)
	report, db := p.repair()
	wantDoubts(t, report, attachmentsKeyspace, map[string]doubt{"files/a": doubtStale, "files/stray": doubtStale})
	names, err := db.Keyspaces()
	if err != nil || !slices.Equal(names, report.Keyspaces) {
		t.Errorf("the new store has the keyspaces %q, %v:%s", names, err, describeReport(report))
	}
}

func TestRepairAttachesNoFileWhoseRecordCannotBeLost(t *testing.T) {
	p := newPatient(t)
	p.attach("files/a", true)
	p.attach("files/stray", false)
	p.flush()
	p.plain("users")
	p.flush()
	p.kill()
	p.flip(".sst", "\x05users")
	_, db := p.repair()
	for a, err := range db.Attachments("files/stray") {
		t.Errorf("got the attachment %+v, %v", a, err)
	}
}

func TestRepairDoesNotTakeALackOfDescriptorsForALostAttachment(t *testing.T) {
	p := newPatient(t)
	p.attach("files/a", true)
	p.kill()
	p.disk.Intercept(func(op vfs.Op) error {
		if op.Path == filepath.Join(memDir, "files", "a") {
			return syscall.EMFILE
		}
		return nil
	})
	_, err := soch.Repair(t.Context(), memDir, repairedDir, &soch.Options{FS: p.disk})
	wantErr(t, "Repair", err, syscall.EMFILE)
}
