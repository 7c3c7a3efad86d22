package repair

import (
	"fmt"
	"maps"
	"slices"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/catalog"
)

// nameKeyspaces gives a name to each keyspace that has keys and has lost its own.
func (r *repairer) nameKeyspaces() error {
	known := catalog.New(r.Layout)
	r.Keyspaces = map[uint32]string{catalog.DefaultID: ""}
	for name, record := range r.named {
		if err := known.Load(name, record); err != nil {
			return err
		}
		id, _ := known.Lookup(name)
		r.Keyspaces[id] = name
	}
	added := map[string][]byte{}
	for id := range r.used {
		if _, ok := r.Keyspaces[id]; ok || id < catalog.DefaultID {
			continue
		}
		name := fmt.Sprint("recovered-", id)
		for r.named[name] != nil {
			name += "+"
		}
		r.Keyspaces[id], added[name] = name, catalog.Record(id, catalog.Settings{})
	}
	r.beginRun()
	out := output{r: r}
	for _, name := range slices.Sorted(maps.Keys(added)) {
		key := append(slices.Clone(catalog.Prefix), name...)
		if err := out.add(&base.Entry{Key: key, Value: added[name], Tag: base.MakeTag(0, base.KindPut)}); err != nil {
			return out.finish(err)
		}
	}
	return out.finish(nil)
}
