package prefix

import (
	"errors"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/vfs"
)

const testDir = "/index"

type object struct {
	key  string
	size int64
	tier string
}

var sample = []object{
	{"a/b/c", 1, "HOT"}, {"a/b/d/e", 20, "COLD"}, {"a/f", 300, "HOT"}, {"g/h/i", 4000, ""}, {"j", 50000, "COLD"},
	{"/k//", 0, ""},
}

var must = testutil.Check

var wantError = testutil.WantError

func small(fs vfs.FS) setup {
	return setup{
		fs: fs, exchange: func(_, _ string) error { return errors.ErrUnsupported },
		sortBytes: 2 * MaxKeySize, fanIn: 3, windowBytes: 4096, shardSize: 64,
	}
}

func (s setup) build(t testing.TB, dir string, objects []object) error {
	b, err := s.begin(dir)
	if err != nil {
		return err
	}
	for _, o := range objects {
		if err := b.Add([]byte(o.key), o.size, o.tier); err != nil {
			return errors.Join(err, b.Close())
		}
	}
	return b.Commit(t.Context())
}

func built(t testing.TB, objects []object) *vfs.Mem {
	t.Helper()
	fs := vfs.NewMem()
	must(t, small(fs).build(t, testDir, objects))
	return fs
}

func opened(t testing.TB, fs vfs.FS, dir string) *Index {
	t.Helper()
	x, err := open(fs, vfs.DirectMapping, dir)
	must(t, err)
	t.Cleanup(func() { must(t, x.Close()) })
	return x
}

func readFile(t testing.TB, fs vfs.FS, name string) []byte {
	t.Helper()
	f, err := fs.Open(testDir + "/" + name)
	must(t, err)
	b, err := io.ReadAll(io.NewSectionReader(f, 0, 1<<30))
	must(t, errors.Join(err, f.Close()))
	return b
}

func writeFile(t testing.TB, fs vfs.FS, name string, content []byte) {
	t.Helper()
	f, err := fs.Create(testDir + "/" + name)
	must(t, err)
	_, err = f.WriteAt(content, 0)
	must(t, errors.Join(err, f.Close()))
}

// model is the plain version: the totals of each prefix by tier, and under "*" of all.
type model map[string]map[string]Totals

func modelOf(objects []object) model {
	m := model{"": {}}
	for _, o := range objects {
		for n := range len(o.key) + 1 {
			if n > 0 && o.key[n-1] != '/' {
				continue
			}
			if m[o.key[:n]] == nil {
				m[o.key[:n]] = map[string]Totals{}
			}
			for _, tier := range []string{"*", strings.ToUpper(o.tier)} {
				sum := m[o.key[:n]][tier]
				m[o.key[:n]][tier] = Totals{sum.Objects + 1, sum.Bytes + o.size}
			}
		}
	}
	return m
}

func (m model) nodes() (nodes []Node) {
	names := slices.Sorted(maps.Keys(m))
	for i, name := range names {
		depth := strings.Count(name, "/")
		n := Node{Prefix: name, Totals: m[name]["*"], Position: int64(i), Depth: depth, MaxDepth: depth}
		for _, other := range names[i+1:] {
			if !strings.HasPrefix(other, name) {
				break
			}
			n.Descendants++
			n.MaxDepth = max(n.MaxDepth, strings.Count(other, "/"))
		}
		nodes = append(nodes, n)
	}
	return nodes
}

func (m model) tiers(prefix string) (tiers []Tier) {
	for _, name := range slices.Sorted(maps.Keys(m[prefix])) {
		if name != "*" && name != "" {
			tiers = append(tiers, Tier{name, m[prefix][name]})
		}
	}
	return tiers
}

// agree checks every answer about single prefixes, and verifies the index.
func agree(t testing.TB, x *Index, objects []object) []Node {
	t.Helper()
	m := modelOf(objects)
	nodes := m.nodes()
	if x.Len() != int64(len(nodes)) {
		t.Fatalf("%d prefixes, want %d", x.Len(), len(nodes))
	}
	for _, want := range nodes {
		found, err1 := x.Find(want.Prefix)
		at, err2 := x.At(want.Position)
		totals, err3 := x.Totals(want.Prefix)
		tiers, err4 := x.Tiers(want.Prefix)
		must(t, errors.Join(err1, err2, err3, err4))
		if found != want || at != want || totals != want.Totals || !slices.Equal(tiers, m.tiers(want.Prefix)) {
			t.Fatalf("got %+v, %+v, %v and %v, want %+v and %v", found, at, totals, tiers, want, m.tiers(want.Prefix))
		}
		neighbours := []string{
			want.Prefix + "/", want.Prefix + "a/", "/" + want.Prefix, strings.TrimSuffix(want.Prefix, "/"),
		}
		for _, near := range neighbours {
			if got, err := x.Totals(near); m[near] == nil && !errors.Is(err, ErrNotFound) {
				t.Fatalf("the absent %q gives %v, %v", near, got, err)
			}
		}
	}
	must(t, x.Verify(t.Context()))
	return nodes
}
