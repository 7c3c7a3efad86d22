package repair

import (
	"fmt"
	"slices"
	"strings"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/catalog"
)

// noteRecord takes in an entry of the catalog, and reports whether it is sound.
// Any other would keep the new store from opening.
func (r *repairer) noteRecord(e *base.Entry) bool {
	if e.Tag.Kind() == base.KindDelete {
		delete(r.records, string(e.Key))
		return true
	}
	record, err := catalog.Parse(e.Key, e.Value)
	if err != nil || e.Tag.Kind() != base.KindPut {
		r.Losses = append(r.Losses, Loss{Span: base.Through(e.Key, e.Key), Cause: "a keyspace's record is malformed"})
		return false
	}
	r.records[string(e.Key)] = record
	return true
}

// nameKeyspaces gives a name to each keyspace that has keys and has lost its own.
func (r *repairer) nameKeyspaces() error {
	r.Keyspaces = map[uint32]string{catalog.DefaultID: ""}
	delete(r.used, catalog.SystemID)
	delete(r.used, catalog.DefaultID)
	for _, record := range r.records {
		if delete(r.used, record.ID); !record.Dropped {
			r.Keyspaces[record.ID] = record.Name
		}
	}
	var added []catalog.Record
	for id := range r.used {
		record := catalog.Record{ID: id, Name: fmt.Sprint("recovered-", id)}
		for r.records[string(record.Key())].ID != 0 {
			record.Name += "+"
		}
		r.Keyspaces[id], added = record.Name, append(added, record)
	}
	slices.SortFunc(added, func(a, b catalog.Record) int { return strings.Compare(a.Name, b.Name) })
	r.beginRun()
	out := output{r: r}
	for _, record := range added {
		if err := out.add(&base.Entry{Key: record.Key(), Value: record.Value(), Tag: base.SettledPut}); err != nil {
			return out.finish(err)
		}
	}
	return out.finish(nil)
}
