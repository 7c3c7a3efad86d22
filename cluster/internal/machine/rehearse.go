package machine

import (
	"errors"
	"slices"
	"strings"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/vfs"
)

// rehearsalBudget is small because a rehearsal commits nothing.
const rehearsalBudget = 1 << 20

// rehearse returns the refusal that a batch would meet, if that batch would be the first to touch the graph.
// The first op on edges creates the graph's keyspaces, which a refused batch must not leave behind. The
// graph is still empty then, so an empty store in memory gives the same answers.
func (a *applier) rehearse(b *api.Batch) (err error) {
	if a.hasGraph || !slices.ContainsFunc(b.Ops, api.Op.IsOnEdges) {
		return nil
	}
	names, err := a.DB.Keyspaces()
	if err != nil {
		return err
	}
	a.hasGraph = slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, api.GraphPrefix) })
	if a.hasGraph {
		return nil
	}

	db, err := soch.Open("rehearsal", &soch.Options{FS: vfs.NewMem(), MemoryBudget: rehearsalBudget})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, db.Close()) }()
	empty, err := graph.Open(db)
	if err != nil {
		return err
	}
	rehearsal := *a
	rehearsal.batch = db.NewBatch()
	rehearsal.edges = empty.InBatch(rehearsal.batch)
	return rehearsal.prepare(b)
}
