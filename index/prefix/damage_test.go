package prefix

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/soch/soch/vfs"
)

func manifestOf(t testing.TB, fs vfs.FS) (m manifest) {
	must(t, json.Unmarshal(readFile(t, fs, manifestFile), &m))
	return m
}

// forge replaces a file, and makes the manifest agree.
func forge(t testing.TB, fs vfs.FS, name string, content []byte) {
	m := manifestOf(t, fs)
	m.Files[name] = fileInfo{int64(len(content)), fmt.Sprintf("%x", sha256.Sum256(content))}
	text, err := json.Marshal(m)
	must(t, err)
	writeFile(t, fs, manifestFile, text)
	writeFile(t, fs, name, content)
}

// exercise makes every kind of query, and returns the error of Open or Verify.
func exercise(t testing.TB, fs vfs.FS) error {
	x, err := open(fs, vfs.DirectMapping, testDir)
	if err != nil {
		return err
	}
	check := func(err error) {
		if err != nil && !errors.Is(err, ErrCorrupt) && !errors.Is(err, ErrNotFound) {
			t.Fatal(err)
		}
	}
	for i, prefix := range []string{"", "/", "/k/", "/k//", "a/", "a/b/", "a/b/d/", "g/", "g/h/", "absent/"} {
		n, err := x.Find(prefix)
		check(err)
		if err == nil && n.Prefix != prefix {
			t.Fatalf("%q gets the answer of %q", prefix, n.Prefix)
		}
		_, err = x.At(int64(i))
		check(err)
		_, err = x.Tiers(prefix)
		check(err)
		_, err = x.Largest(t.Context(), Query{Prefix: prefix, Depth: 1 + i%2, Exact: true}, 2, ByBytes)
		check(err)
		for _, err := range x.Descendants(t.Context(), Query{Prefix: prefix, Depth: 2}) {
			check(err)
		}
	}
	return errors.Join(x.Verify(t.Context()), x.Close())
}

func wantDamage(t *testing.T, err error, name string) {
	t.Helper()
	wantError(t, err, ErrCorrupt)
	if !strings.Contains(err.Error(), filepath.FromSlash(name)) {
		t.Fatalf("%v does not name %s", err, name)
	}
}

func TestEveryChangedByteIsFound(t *testing.T) {
	fs := built(t, sample)
	step := 1
	if testing.Short() {
		step = 7
	}
	for name := range manifestOf(t, fs).Files {
		sound := readFile(t, fs, name)
		for i := 0; i < len(sound); i += step {
			b := bytes.Clone(sound)
			b[i] ^= 1 << (i % 7 * 9 % 8)
			writeFile(t, fs, name, b)
			wantDamage(t, exercise(t, fs), name)
		}
		writeFile(t, fs, name, sound)
	}
}

func TestVerifyFindsWrongNumbersUnderRightChecksums(t *testing.T) {
	fs := built(t, sample)
	for name := range manifestOf(t, fs).Files {
		if !strings.Contains(name, ".u") && name != namesFile {
			continue
		}
		sound := readFile(t, fs, name)
		first := 20
		width := widthOf(name)
		isSum := strings.HasSuffix(name, "_bytes.u64") || strings.HasSuffix(name, "_count.u64")
		if name == namesFile {
			first = 0
			width = 1
		} else if isSum { // nothing bounds the root's, and the others only from above
			first += width + 4
		}
		for i := first; i < len(sound); i += width {
			b := bytes.Clone(sound)
			b[i]++
			forge(t, fs, name, b)
			if !errors.Is(exercise(t, fs), ErrCorrupt) {
				t.Errorf("a change at offset %d of %s passes", i, name)
			}
		}
		forge(t, fs, name, sound)
	}
	must(t, exercise(t, fs))
}

func TestOpenFindsMissingAndResizedFiles(t *testing.T) {
	fs := built(t, sample)
	for _, name := range append(slices.Collect(maps.Keys(manifestOf(t, fs).Files)), manifestFile) {
		sound := readFile(t, fs, name)
		for _, b := range [][]byte{{}, sound[:len(sound)/2], sound[:len(sound)-2], append(bytes.Clone(sound), 0), nil} {
			writeFile(t, fs, name, b)
			if b == nil {
				must(t, fs.Remove(testDir+"/"+name))
			}
			_, err := open(fs, vfs.DirectMapping, testDir)
			wantDamage(t, err, name)
		}
		writeFile(t, fs, name, sound)
	}
}

func TestOpenDistrustsTheJSON(t *testing.T) {
	for _, c := range []struct {
		file, from, to string
		want           error
	}{
		{manifestFile, `"version": 1`, `"version": 2, "files": []`, errors.ErrUnsupported},
		{manifestFile, `"node_count": 9`, `"node_count": 8`, ErrCorrupt},
		{manifestFile, `"node_count": 9`, `"node_count": 18446744073709551615`, ErrCorrupt},
		{manifestFile, `"max_depth": 3`, `"max_depth": 4`, ErrCorrupt},
		{manifestFile, `"tiers.json"`, `"tiers.jsom"`, ErrCorrupt},
		{manifestFile, `"mph.bin"`, `"../mph.bin"`, ErrCorrupt},
		{tiersFile, `"HOT"`, `"../tier_stats/hot"`, ErrCorrupt},
	} {
		fs := built(t, sample)
		replace := writeFile
		if c.file == tiersFile {
			replace = forge
		}
		replace(t, fs, c.file, bytes.Replace(readFile(t, fs, c.file), []byte(c.from), []byte(c.to), 1))
		_, err := open(fs, vfs.DirectMapping, testDir)
		wantError(t, err, c.want)
	}
}

func TestAFileThatShrinksWhileOpen(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("a mapped file cannot shrink")
	}
	for _, kind := range []vfs.MappingKind{vfs.DirectMapping, vfs.PortableMapping} {
		dir := t.TempDir()
		must(t, small(vfs.OS()).build(t, dir, sample))
		x, err := open(vfs.OS(), kind, dir)
		must(t, err)
		agree(t, x, sample)
		must(t, os.Truncate(filepath.Join(dir, namesFile), 0))
		_, err = x.Totals("a/b/")
		wantError(t, err, ErrCorrupt)
		_, err = x.Largest(t.Context(), Query{}, 3, ByBytes)
		wantError(t, err, ErrCorrupt)
		wantError(t, x.Verify(t.Context()), ErrCorrupt)
		must(t, x.Close())
	}
}

func FuzzIndex(f *testing.F) {
	sound := built(f, sample)
	names := append(slices.Sorted(maps.Keys(manifestOf(f, sound).Files)), manifestFile)
	for i, name := range names {
		f.Add(uint8(i), readFile(f, sound, name))
	}
	f.Fuzz(func(t *testing.T, file uint8, content []byte) {
		fs := sound.Clone()
		forge(t, fs, names[int(file)%len(names)], content)
		if err := exercise(t, fs); err != nil && !errors.Is(err, errors.ErrUnsupported) {
			wantError(t, err, ErrCorrupt)
		}
	})
}
