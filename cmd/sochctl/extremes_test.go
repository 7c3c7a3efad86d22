package main

import (
	"fmt"
	"io"
	"io/fs"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/cmd/sochctl/internal/command"
	"github.com/soch/soch/cmd/sochctl/internal/output"
	"github.com/soch/soch/graph"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

func oneOf[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// extremeText returns awkward text, which now and then is repeated up to limit.
func extremeText(rng *rand.Rand, limit int) string {
	text := awkwardText(rng)
	if text == "" || rng.IntN(6) > 0 {
		return text
	}
	return strings.Repeat(text, limit/len(text)+1)[:limit]
}

func extremeKeys(rng *rand.Rand) map[storedKey]storedValue {
	const year10000, year99999 = 253402300800e6, 3093527980800e6
	keys := map[storedKey]storedValue{}
	spaces := []string{"", extremeText(rng, 1<<10), extremeText(rng, 1<<10)}
	for range 1 + rng.IntN(12) {
		micros := oneOf[int64](rng, year10000-1, year10000, year99999, math.MaxInt64-1, math.MaxInt64)
		key := storedKey{oneOf(rng, spaces...), extremeText(rng, soch.MaxKeySize)}
		keys[key] = storedValue{extremeText(rng, 1<<16), oneOf(rng, time.Time{}, time.UnixMicro(micros))}
	}
	return keys
}

// tryRun is run with any flags for the store, and returns the command's error too.
func tryRun(t *testing.T, stdin string, args ...string) (string, error) {
	var stdout strings.Builder
	cmd := command.NewRoot()
	cmd.SetArgs(args)
	cmd.SetIn(strings.NewReader(stdin))
	cmd.SetOut(&stdout)
	cmd.SetErr(io.Discard)
	err := cmd.ExecuteContext(t.Context())
	return stdout.String(), err
}

// serveInMemory starts a plain node, and returns the flag that leads to it.
func serveInMemory(t *testing.T) string {
	config := cluster.Config{Dir: "node", Address: "127.0.0.1:0", Store: soch.Options{FS: vfs.NewMem()}}
	node, err := cluster.Start(config)
	must(t, err)
	t.Cleanup(func() { must(t, node.Shutdown(t.Context())) })
	return "--server=" + node.URL()
}

// wantSameAfterImport imports an export, and checks that the same command then exports it again.
func wantSameAfterImport(t *testing.T, where, exported string, importArgs, exportArgs []string) {
	t.Helper()
	_, err := tryRun(t, exported, append([]string{where}, importArgs...)...)
	must(t, err)
	again, err := tryRun(t, "", append([]string{where}, exportArgs...)...)
	must(t, err)
	if again != exported {
		t.Fatalf("%s exports\n%.500q\nof\n%.500q", where, again, exported)
	}
}

func TestExtremeKeysImportUnchanged(t *testing.T) {
	seeds.Run(t, seeds.Scale(8, 300), func(t *testing.T, rng *rand.Rand) {
		want := extremeKeys(rng)
		from := t.TempDir()
		to := t.TempDir()
		storeOfKeys(t, from, want)
		run(t, from, "", "compact")
		export := []string{"export", "--format", oneOf(rng, "csv", "jsonl")}
		exported := run(t, from, "", export...)
		run(t, to, exported, "import", "-")
		got := storeOfKeys(t, to, nil)
		if !reflect.DeepEqual(got, want) {
			t.Fatalf("\n got %.100v\nwant %.100v", got, want)
		}
		wantSameAfterImport(t, serveInMemory(t), exported, []string{"import", "-"}, export)
	})
}

func TestExtremeEdgesImportUnchanged(t *testing.T) {
	seeds.Run(t, seeds.Scale(8, 300), func(t *testing.T, rng *rand.Rand) {
		edges := awkwardEdges(rng)
		edges = edges[:min(len(edges), 12)]
		for i := range edges {
			edges[i].Source = extremeText(rng, graph.MaxNameSize)
			edges[i].Target = extremeText(rng, graph.MaxNameSize)
			edges[i].Type = extremeText(rng, graph.MaxNameSize)
		}
		from := t.TempDir()
		storeWith(t, from, edges...)
		export := []string{"edges", "export", "--format", oneOf(rng, "csv", "jsonl")}
		exported := run(t, from, "", export...)
		for _, where := range []string{"--db=" + t.TempDir(), serveInMemory(t)} {
			wantSameAfterImport(t, where, exported, []string{"edges", "import", "-"}, export)
		}
	})
}

// The rows before it must not take the room that a large row needs in its request.
func TestTheLargestRowsOfAServerImportIntoAnother(t *testing.T) {
	from := t.TempDir()
	sized := func(id byte, size int) graph.Edge {
		properties := graph.NewProperties(map[string]string{"p": strings.Repeat("p", size)})
		return graph.Edge{ID: graph.ID{id}, Start: int64(id), Properties: properties}
	}
	storeWith(t, from, sized(1, 10_000), sized(2, client.MaxBatchSize-1000))
	export := []string{"edges", "export"}
	wantSameAfterImport(t, serveInMemory(t), run(t, from, "", export...), []string{"edges", "import", "-"}, export)
}

func TestARefusedCommandCreatesNoStore(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "db")
	longKeyspace := strings.Repeat("k", 1<<10+1)
	for _, args := range [][]string{
		{"put", "k", "v", "--keyspace", longKeyspace},
		{"import", "-", "--keyspace", longKeyspace},
		{"edges", "add", "a", "b", "--type", strings.Repeat("t", graph.MaxNameSize+1)},
		{"edges", "add", "a", "b", "--time", output.FormatTime(graph.Forever)},
	} {
		_, err := tryRun(t, "key,value\nk,v\n", append(args, "--db", dir)...)
		_, statErr := os.Stat(dir)
		if err == nil || statErr == nil {
			t.Fatalf("%.20q gives %.100v, and its directory %v", args, err, statErr)
		}
	}
}

// describeTree returns the name, the time and the content of all that is under dir.
func describeTree(t *testing.T, dir string) map[string]string {
	tree := map[string]string{}
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		must(t, err)
		info, err := entry.Info()
		must(t, err)
		var content []byte
		if !entry.IsDir() {
			content, err = os.ReadFile(path)
		}
		tree[path] = fmt.Sprint(info.ModTime(), string(content))
		return err
	}))
	return tree
}

func TestCommandsThatReadChangeNothing(t *testing.T) {
	// The graph has come key by key, so it lacks the settings and the keyspace that a write would add.
	from := t.TempDir()
	dir := t.TempDir()
	run(t, from, "", "edges", "add", "a", "b")
	db := filepath.Join(dir, "db")
	run(t, db, run(t, from, "", "export"), "import", "-")
	run(t, db, "", "retention", "1MiB")
	run(t, db, "", "put", "k", "v")
	before := describeTree(t, dir)
	for line := range strings.Lines(`get k
		scan
		export
		keyspaces
		stats
		report
		verify
		retention
		inspect MANIFEST
		watch --once
		import - --dry-run
		edges import - --dry-run
		edges scan --at now
		edges stats
		edges reach a
		edges export
		blob list
		blob stats
		blob verify`) {
		const file = "source,target,time\na,b,2024-03-14\n"
		args := strings.Fields(line)
		run(t, db, file, args...)

		// Most fail without their store or keyspace, and none may create it.
		_, _ = tryRun(t, file, append(args, "--db", filepath.Join(dir, "missing"))...)
		_, _ = tryRun(t, file, append(args, "--db", db, "--keyspace", "missing")...)
		if !reflect.DeepEqual(describeTree(t, dir), before) {
			t.Fatalf("%s has changed something", args)
		}
	}
}
