package workload

import "slices"

// Kind says what a phase does.
type Kind string

// The kinds of phase.
const (
	Fill        Kind = "fill" // an untimed load
	LoadSingly  Kind = "load"
	LoadBatched Kind = "load-batched"
	LoadBulk    Kind = "load-bulk"
	Serve       Kind = "serve" // reopen, rest, then read
	Reopen      Kind = "reopen"
	ReadCold    Kind = "read-cold"
	Churn       Kind = "churn"
	Settle      Kind = "settle" // reopen and rest after Churn, for the final size
	WriteSynced Kind = "write-synced"
)

// Phase is a sequence of workloads that run in one process.
type Phase struct {
	Kind      Kind
	Workloads []Name
}

// StartsEmpty reports whether the phase needs an empty directory. Otherwise it
// takes over the store of the phase before.
func (p Phase) StartsEmpty() bool {
	return slices.Contains([]Kind{Fill, LoadSingly, LoadBatched, LoadBulk, WriteSynced}, p.Kind)
}

// Plan returns the fewest phases that measure the wanted workloads, in order.
func Plan(wanted []Name) []Phase {
	var plan []Phase
	add := func(kind Kind, needed bool, offered ...Name) {
		chosen := Among(wanted, offered...)
		if needed || len(chosen) > 0 {
			plan = append(plan, Phase{kind, chosen})
		}
	}
	wants := func(names ...Name) bool { return len(Among(wanted, names...)) > 0 }

	if wants(Put, Disk) {
		// The bytes of the load are part of what Disk reports.
		plan = append(plan, Phase{LoadSingly, []Name{Put}})
	} else {
		add(Fill, wants(Get, Get2, Absent, Seek, Scan, Mixed, Open, ColdGet, ColdScan, Overwrite))
	}
	// Recovery and compaction left over from the load end here, not in a later phase's time.
	add(Serve, wants(Open, ColdGet, ColdScan), Disk, Get, Get2, Absent, Seek, Scan, Mixed)
	add(Reopen, false, Open)
	add(ReadCold, false, ColdGet)
	add(ReadCold, false, ColdScan)
	add(Churn, false, Overwrite)
	add(Settle, wants(Overwrite))
	add(LoadBatched, false, Batch)
	add(LoadBulk, false, Bulk)
	add(WriteSynced, false, Sync, Sync32)
	return plan
}

// Without returns names with one left out.
func Without(names []Name, unwanted Name) []Name {
	return slices.DeleteFunc(slices.Clone(names), func(name Name) bool { return name == unwanted })
}

// Among returns those of offered that are wanted.
func Among(wanted []Name, offered ...Name) []Name {
	return slices.DeleteFunc(slices.Clone(offered), func(name Name) bool { return !slices.Contains(wanted, name) })
}
