package inspect

import (
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/version"
)

func (in *inspection) manifest(size int64) error {
	in.fact(
		"kind", text("manifest"),
		"the files that make up a store; keys are shown after the number of their keyspace",
	)
	in.fact("bytes", number(size), "")
	m, err := version.ReadManifestFile(in.fs, in.path)
	if err != nil {
		return err
	}
	in.fact("store_id", text(m.Identity.Store.String()), "shared with its copies; none in format 1")
	in.fact("history_id", text(m.Identity.History.String()), "new in each copy")
	in.fact("last_seq", number(m.LastSeq), "the tables hold every commit up to this")
	in.fact("first_log", number(m.First), "the logs from this one on hold the rest")
	in.fact("levels", number(len(m.Runs)), "sorted runs, newest first")
	in.fact("files", number(len(m.Tables)), "tables and value files")
	in.fact("next_file", number(m.NextTable), "")
	in.fact("retention", number(m.Retention), "bytes of flushed logs to keep for the change feed")

	tables := in.list("tables", "level", "file", "file_bytes", "file_entries", "from_key", "to_key")
	for level, run := range m.Runs {
		for _, slice := range run {
			t := m.Tables[slice.Table]
			tables.add(
				number(level), text(base.TableFile.Path("", slice.Table)), number(t.Size), number(t.Entries),
				storedKey(slice.Start), storedKey(slice.End),
			)
		}
	}
	kept := in.list("kept_logs", "file", "bytes", "last_seq")
	for _, log := range m.Kept {
		kept.add(text(base.LogFile.Path("", log.Num)), number(log.Size), number(log.LastSeq))
	}
	return nil
}
