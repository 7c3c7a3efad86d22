package inspect

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
	"github.com/soch/soch/wal"
)

var opNames = map[base.Kind]string{
	base.KindPut: "put", base.KindDelete: "delete", base.KindMerge: "merge", base.KindExpiring: "put with expiry",
	base.KindDeleteRange: "delete range", base.KindLoad: "bulk load",
}

func (in *inspection) log(size int64) error {
	in.fact("kind", text("log"), "commits in order; keys are shown after the number of their keyspace")
	in.fact("bytes", number(size), "with the room that is reserved for more")
	records := in.list("records", "offset", "bytes", "seq", "writes", "first_write", "first_key")
	var commits, writes int
	info, err := wal.Describe(base.Engine, in.fs, in.path, func(r wal.Record) error {
		b, seq, err := batch.Parse(r.Data)
		if err != nil || b.Count() == 0 {
			return base.Corrupt(in.path, r.Offset, "the record is not a commit")
		}
		ops := b.Reader()
		kind, key, _ := ops.Next()
		records.add(
			number(r.Offset), number(len(r.Data)), number(seq), number(b.Count()), text(opNames[kind]),
			storedKey(key),
		)
		commits++
		writes += b.Count()
		return in.ctx.Err()
	})
	if info.End == 0 {
		return err
	}
	in.fact("number", number(info.Number), "")
	in.fact("previous_end", number(info.PreviousEnd), "where the log before it ends")
	in.fact("commits", number(commits), "")
	in.fact("writes", number(writes), "")
	in.fact("end", number(info.End), "where the sound records end")
	in.fact("after_end", number(size-info.End), "spare room, a torn write or damage; sochctl verify tells which")
	in.fact("syncs", number(info.Marks), "")
	in.fact("synced", number(info.Synced), "how far it is known to have been on disk")
	return err
}
