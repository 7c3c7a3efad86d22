package tests

// This file plays the life of a store that keeps its logs and churns keyspaces. Each writer has another size of
// memtable and ends in a kill or a power cut, some in the middle of their recovery. A replica follows the feed.

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// stepKey is the first key of each batch. Its value is the batch's index among the steps.
const stepKey = "step"

// replicaStep is one commit: a batch of puts, or the drop of a keyspace. A drop follows a put to that keyspace.
type replicaStep []soch.Change

func (s replicaStep) isDrop() bool { return s[0].Op == soch.OpDeleteRange }

func (s replicaStep) equal(other []soch.Change) bool {
	return slices.EqualFunc(s, other, func(a, b soch.Change) bool {
		sameKey := a.Keyspace == b.Keyspace && string(a.Key) == string(b.Key)
		return a.Op == b.Op && sameKey && string(a.Value) == string(b.Value)
	})
}

// feedPlace is how far a replica has come.
type feedPlace struct {
	position uint64
	next     int  // the index of the next step
	lost     bool // After a gap, next is not known until the feed gives a batch.
}

type replicaModel struct {
	t         *testing.T
	rng       *rand.Rand
	retention int64
	faults    bool
	powerCuts bool // Without them, every crash is a kill.
	hasReader bool // A busy reader would stop a bubble's clock, so the writers beside one never idle.
	steps     []replicaStep
	durable   atomic.Int64 // how many steps must survive a power cut
	replica   feedPlace
}

func TestReplicaAgreesWithAChurningStoreAcrossCrashes(t *testing.T) {
	seeds.Run(t, seeds.Scale(3, 200), func(t *testing.T, rng *rand.Rand) {
		m := &replicaModel{rng: rng, faults: rng.IntN(2) == 0, powerCuts: rng.IntN(4) > 0}
		m.retention = []int64{32 << 10, 300 << 10, 1 << 30}[rng.IntN(3)]
		m.hasReader = !m.faults && rng.IntN(3) > 0
		if m.hasReader {
			m.play(t)
		} else {
			synctest.Test(t, m.play)
		}
	})
}

func (m *replicaModel) play(t *testing.T) {
	m.t = t
	disk := vfs.NewMem()
	db := open(t, memDir, tiny(disk))
	check(t, db.SetRetention(m.retention))
	finish(t, db)
	for range 10 {
		disk = m.playWriter(disk)
		m.checkSurvivor(disk)
		m.checkRepair(disk.Clone())
	}
	db = open(t, memDir, tiny(disk))
	check(t, m.follow(db, &m.replica))
	if !m.replica.lost && m.replica.next != len(m.steps) {
		t.Errorf("the replica has %d steps of %d", m.replica.next, len(m.steps))
	}
}

// playWriter opens the store and writes to it until a crash. It returns the disk that the crash leaves.
func (m *replicaModel) playWriter(disk *vfs.Mem) *vfs.Mem {
	crashAt := int64(1 + m.rng.IntN([]int{60, 300, 3000}[m.rng.IntN(3)]))
	faultAt := crashAt - int64(m.rng.IntN(40))
	cutSeed := m.rng.Uint64()
	cutsPower := m.powerCuts && m.rng.IntN(3) > 0
	var crashed atomic.Bool
	var left *vfs.Mem
	var durable, ops atomic.Int64
	crash := sync.OnceFunc(func() {
		crashed.Store(true)
		durable.Store(m.durable.Load())
		left = disk.Clone()
		if cutsPower {
			left = left.PowerCut(cutSeed)
		}
	})
	disk.Intercept(func(op vfs.Op) error {
		if op.Kind == vfs.OpRead || op.Kind == vfs.OpOpen || op.Kind == vfs.OpList {
			return nil
		}
		n := ops.Add(1)
		if n == crashAt {
			crash()
		}
		if m.faults && n == faultAt {
			return syscall.EIO
		}
		return nil
	})
	stopReader := func() {}
	if m.hasReader {
		stopReader = m.readBeside(disk)
	}
	o := &soch.Options{FS: disk, MemtableSize: []int64{tinyMemtable, tinyMemtable, 4 << 20}[m.rng.IntN(3)]}
	o.Mapping = []vfs.MappingKind{vfs.DirectMapping, vfs.PortableMapping}[m.rng.IntN(2)]
	db, err := soch.Open(memDir, o)
	for n := 200 + m.rng.IntN(1000); n > 0 && err == nil && !crashed.Load(); n-- {
		err = m.act(db, &crashed)
	}
	crash()
	if db != nil {
		err = errors.Join(err, db.Close())
	}
	stopReader()
	if !m.faults || !errors.Is(err, syscall.EIO) {
		check(m.t, err)
	}
	m.durable.Store(durable.Load())
	return left
}

// act does one thing to a writer.
func (m *replicaModel) act(db *soch.DB, crashed *atomic.Bool) (err error) {
	switch choice := m.rng.IntN(400); {
	case choice < 3 && !m.hasReader:
		time.Sleep(time.Duration(1+m.rng.IntN(15)) * time.Second)
		return nil
	case choice < 130:
		return m.put(db, fmt.Sprint("lasting-", m.rng.IntN(3)))
	case choice < 392:
		name := tenant(m.rng.IntN(5))
		if err := m.put(db, name); err != nil {
			return err
		}
		m.steps = append(m.steps, replicaStep{{Op: soch.OpDeleteRange, Keyspace: name}})
		return db.DropKeyspace(name)
	case choice < 394:
		err = db.Flush()
	case choice < 397:
		err = db.Sync()
	default:
		// What the feed gives after the crash is no part of the history.
		place := m.replica
		err = m.follow(db, &place)
		if !crashed.Load() {
			m.replica = place
		}
	}
	if err == nil {
		m.durable.Store(int64(len(m.steps)))
	}
	return err
}

func (m *replicaModel) put(db *soch.DB, name string) error {
	ks, err := db.Keyspace(name, nil)
	if err != nil {
		return err
	}
	step := replicaStep{
		{Op: soch.OpPut, Key: []byte(stepKey), Value: []byte(strconv.Itoa(len(m.steps)))},
		{Op: soch.OpPut, Keyspace: name, Key: numbered(m.rng.IntN(200)), Value: halfRandom(m.rng, 1+m.rng.IntN(600))},
	}
	m.steps = append(m.steps, step)
	b := db.NewBatch()
	return errors.Join(b.Put(step[0].Key, step[0].Value), b.In(ks).Put(step[1].Key, step[1].Value), b.Commit())
}

// follow takes a replica to the end of the feed, and checks each commit and each gap.
func (m *replicaModel) follow(db *soch.DB, place *feedPlace) error {
	for commit, err := range db.Changes(m.t.Context(), place.position) {
		if gap, ok := errors.AsType[*soch.GapError](err); ok {
			m.checkGap(gap, place)
			*place = feedPlace{position: gap.Resume, next: place.next, lost: true}
			return m.follow(db, place)
		}
		if err != nil {
			return err
		}
		place.position = commit.Seq
		if place.lost && replicaStep(commit.Changes).isDrop() {
			continue
		}
		if place.lost {
			place.next, _ = strconv.Atoi(string(commit.Changes[0].Value))
			place.lost = false
		}
		if place.next >= len(m.steps) || !m.steps[place.next].equal(commit.Changes) {
			m.t.Fatalf("at %d the feed has %.20q in place of step %d", commit.Seq, commit.Changes, place.next)
		}
		place.next++
	}
	return nil
}

func (m *replicaModel) checkGap(gap *soch.GapError, place *feedPlace) {
	// A step takes no more of the log than its value and this, with its keyspace's records.
	const maxOverhead = 300
	var behind int64
	for _, step := range m.steps[place.next:] {
		behind += int64(len(step[len(step)-1].Value)) + maxOverhead
	}
	expired := strings.Contains(gap.Reason, "older than the retention") && behind >= m.retention
	failed := strings.Contains(gap.Reason, "failed") && m.faults
	if !expired && !failed || gap.Resume <= place.position {
		m.t.Fatalf("a replica at %d, at most %d bytes behind, gets %v", place.position, behind, gap)
	}
}

// checkSurvivor wants a crash to have left a prefix of the steps, and forgets the others.
func (m *replicaModel) checkSurvivor(disk *vfs.Mem) {
	t := m.t
	db := open(t, memDir, readOnly(tiny(disk)))
	got := contentsByKeyspace(t, db)
	count := 0
	if last, err := strconv.Atoi(got[""][stepKey]); err == nil {
		count = last + 1
	}
	if count < len(m.steps) && m.steps[count].isDrop() && got[m.steps[count][0].Keyspace] == nil {
		count++
	}
	if count < int(m.durable.Load()) || count < m.replica.next {
		t.Fatalf("%d steps survive; %d were on disk, and the replica has %d", count, m.durable.Load(), m.replica.next)
	}
	m.steps = m.steps[:count]
	if !maps.EqualFunc(got, m.contents(), maps.Equal) {
		t.Fatalf("the store differs from its first %d steps", count)
	}
	check(t, m.follow(db, &m.replica))
	check(t, m.follow(db, &feedPlace{}))
	finish(t, db)
}

// checkRepair wants a repair of a store that has only crashed to lose nothing, and to say so.
func (m *replicaModel) checkRepair(disk *vfs.Mem) {
	t := m.t
	out := memDir + "-repaired"
	report, err := soch.Repair(t.Context(), memDir, out, tiny(disk))
	if m.powerCuts && len(report.Losses) > 0 && strings.Contains(report.Losses[0].Cause, "cut short") {
		return // A power cut can end a file amid unsynced records, and Repair cannot tell that they were.
	}
	if err != nil || len(report.Losses) > 0 || report.NamesLost {
		t.Fatalf("Repair gives %+v, %v", report, err)
	}
	db := open(t, out, tiny(disk))
	if !maps.EqualFunc(contentsByKeyspace(t, db), m.contents(), maps.Equal) {
		t.Fatal("the repaired store differs")
	}
	finish(t, db)
}

// contentsByKeyspace returns what each keyspace holds, if it has a key.
func contentsByKeyspace(t *testing.T, db *soch.DB) map[string]map[string]string {
	got := map[string]map[string]string{}
	names, err := db.Keyspaces()
	check(t, err)
	for _, name := range names {
		all, err := contents(keyspace(t, db, name, nil))
		check(t, err)
		if len(all) > 0 {
			got[name] = all
		}
	}
	return got
}

// contents returns what the steps leave in each keyspace that has a key.
func (m *replicaModel) contents() map[string]map[string]string {
	all := map[string]map[string]string{}
	for _, step := range m.steps {
		for _, change := range step {
			if step.isDrop() {
				delete(all, change.Keyspace)
				continue
			}
			if all[change.Keyspace] == nil {
				all[change.Keyspace] = map[string]string{}
			}
			all[change.Keyspace][string(change.Key)] = string(change.Value)
		}
	}
	return all
}

// readBeside has a read-only handle refresh, verify and read the feed again and again, until stop is called.
func (m *replicaModel) readBeside(disk *vfs.Mem) (stop func()) {
	db := open(m.t, memDir, readOnly(tiny(disk)))
	ctx, cancel := context.WithCancel(m.t.Context())
	var running sync.WaitGroup
	position := m.replica.position
	running.Go(func() {
		for round := 0; ctx.Err() == nil; round++ {
			var err error
			position, err = m.readFeedInOrder(db, position)
			if round%4 == 3 {
				err = errors.Join(err, db.Refresh(), db.Verify(context.Background()))
			}
			if err != nil {
				m.t.Errorf("a reader beside the writer: %v", err)
				return
			}
		}
	})
	return func() {
		cancel()
		running.Wait()
		finish(m.t, db)
	}
}

// readFeedInOrder wants the feed to give steps that follow each other, and returns the position after them.
func (m *replicaModel) readFeedInOrder(db *soch.DB, position uint64) (uint64, error) {
	next := -1
	for commit, err := range db.Changes(context.Background(), position) {
		if gap, ok := errors.AsType[*soch.GapError](err); ok && m.retention < 1<<30 {
			return gap.Resume, nil
		}
		if err != nil {
			return position, err
		}
		position = commit.Seq
		index, err := strconv.Atoi(string(commit.Changes[0].Value))
		switch {
		case err == nil && next >= 0 && index != next:
			return position, fmt.Errorf("the feed has step %d in place of %d", index, next)
		case err == nil:
			next = index + 1
		case next >= 0:
			next++
		}
	}
	return position, nil
}
