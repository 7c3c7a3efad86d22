package clusterbench

import (
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/hashicorp/raft"
	raftboltdb "github.com/hashicorp/raft-boltdb/v2"

	"github.com/soch/soch"
	"github.com/soch/soch/bench/internal/dataset"
	"github.com/soch/soch/bench/internal/host"
	"github.com/soch/soch/bench/internal/layout"
	"github.com/soch/soch/bench/internal/mark"
	"github.com/soch/soch/cluster/raftstore"
)

// logStores opens soch's raft log and raft-boltdb. Both use their default settings, which sync every append.
var logStores = [2]func(dir string) (raft.LogStore, io.Closer, error){
	func(dir string) (raft.LogStore, io.Closer, error) {
		db, err := soch.Open(dir, nil)
		if err != nil {
			return nil, nil, err
		}
		store, err := raftstore.New(db)
		return store, db, err
	},
	func(dir string) (raft.LogStore, io.Closer, error) {
		store, err := raftboltdb.NewBoltStore(filepath.Join(dir, "raft.db"))
		return store, store, err
	},
}

// logMark is for the ratio of soch's rate to raft-boltdb's.
var logMark = mark.Mark{Relation: mark.AtLeast, Limit: 2}

func (b bench) logs() ([][]string, error) {
	table := [][]string{{"entries appended", "soch", "raft-boltdb", "ratio", "mark", "verdict"}}
	for _, shape := range []struct{ batch, size int }{{1, 256}, {8, 256}, {64, 256}, {64, 4096}} {
		var rates [len(logStores)][]float64
		for range max(b.rounds, 1) {
			for i, open := range logStores {
				rate, err := b.appends(open, shape.batch, shape.size)
				rates[i] = append(rates[i], rate)
				if err != nil {
					return nil, err
				}
			}
		}
		ours := mark.UpperMedian(rates[0])
		theirs := mark.UpperMedian(rates[1])
		label := fmt.Sprintf("%d at a time, of %d bytes", shape.batch, shape.size)
		ratio := layout.ThreeDigits(ours/theirs) + "×"
		markCell, verdict := logMark.Cells(ours/theirs, "×")
		table = append(table, []string{label, perSecond(ours), perSecond(theirs), ratio, markCell, verdict})
	}
	return table, nil
}

// appends returns the entries appended per second to a new log, in batches of batch entries of size bytes.
func (b bench) appends(open func(string) (raft.LogStore, io.Closer, error), batch, size int) (float64, error) {
	if err := host.Reset(b.dir); err != nil {
		return 0, err
	}
	store, closer, err := open(b.dir)
	if err != nil {
		return 0, err
	}
	logs := make([]*raft.Log, batch)
	for i := range logs {
		logs[i] = &raft.Log{Term: 1, Data: make([]byte, size)}
		dataset.FillValue(logs[i].Data, key(uint64(i)))
	}
	var index uint64
	rate, err := b.rate(1, func(uint64) error {
		for _, log := range logs {
			index++
			log.Index, log.AppendedAt = index, time.Now()
		}
		return store.StoreLogs(logs)
	})
	if last, lastErr := store.LastIndex(); err == nil && last != index {
		err = errors.Join(fmt.Errorf("the log ends at %d, and not at %d", last, index), lastErr)
	}
	return rate * float64(batch), errors.Join(err, closer.Close())
}
