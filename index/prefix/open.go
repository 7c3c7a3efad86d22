package prefix

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync/atomic"

	"github.com/soch/soch/index/prefix/internal/column"
	"github.com/soch/soch/index/prefix/internal/mph"
	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/vfs"
)

// Index is an open index. It is safe for concurrent use.
type Index struct {
	in       column.Input
	manifest manifest
	closed   atomic.Bool

	hash                         mph.Table
	fingerprints, positions      column.Column // by slot
	nameLines                    column.Column // by slot
	names                        *column.File
	namesSize                    uint64
	nameOffsets                  column.Column
	all                          sumColumns
	subtreeEnd, depth, deepest   column.Column
	depthOffsets, depthPositions column.Column
	tiers                        []sumColumns
}

type sumColumns struct {
	tier           string
	objects, bytes column.Column
}

// Open maps the index in dir. It reads only headers, so it takes the same time at
// any size, and finds a missing or truncated file but not a changed number:
// [Index.Verify] does that. Without an index, the error matches [fs.ErrNotExist].
func Open(dir string) (*Index, error) { return open(realFS(), vfs.DirectMapping, dir) }

// maxOpenTries is how many rebuilds may overtake one Open.
const maxOpenTries = 100

func open(fsys vfs.FS, kind vfs.MappingKind, dir string) (*Index, error) {
	path := filepath.Join(dir, manifestFile)
	text, err := readManifest(fsys, path)
	for try := 0; err == nil && try < maxOpenTries; try++ {
		x := &Index{in: column.Input{FS: fsys, Kind: kind, Dir: dir}}
		loadErr := x.load(path, text)
		// Read the manifest again after mapping the files. A rebuild swaps the whole
		// directory, so the files are all of one build only if the manifest is unchanged.
		before := text
		text, err = readManifest(fsys, path)
		unchanged := err == nil && bytes.Equal(before, text)
		if unchanged && loadErr == nil {
			return x, nil
		}
		closeErr := x.Close()
		if unchanged {
			return nil, errors.Join(loadErr, closeErr)
		}
	}
	switch {
	case err == nil:
		return nil, fmt.Errorf("open %s: the index is rebuilt faster than it can be opened", dir)
	case !errors.Is(err, fs.ErrNotExist):
		return nil, err
	}
	if names, _ := fsys.List(dir); slices.ContainsFunc(names, isOwnFile) {
		return nil, base.Corrupt(path, 0, "the file is missing")
	}
	return nil, fmt.Errorf("there is no prefix index at %s: %w", dir, fs.ErrNotExist)
}

func (x *Index) load(path string, text []byte) (err error) {
	if x.manifest, err = parseManifest(path, text); err != nil {
		return err
	}
	defer x.in.Catch(debug.SetPanicOnFault(true), &err)
	n := x.manifest.NodeCount
	x.hash = mph.Open(x.mapFile(hashFile), n)
	x.fingerprints = x.mapColumn(fingerprintsFile, n)
	x.positions = x.mapColumn(positionsFile, n)
	x.nameLines = x.mapColumn(nameLinesFile, n)
	x.names = x.mapFile(namesFile)
	x.nameOffsets = x.mapColumn(nameOffsetsFile, n+1)
	x.namesSize = uint64(x.names.Size())
	x.all = sumColumns{"", x.mapColumn(objectsFile, n), x.mapColumn(bytesFile, n)}
	x.subtreeEnd = x.mapColumn(subtreeEndFile, n)
	x.depth = x.mapColumn(depthFile, n)
	x.deepest = x.mapColumn(deepestFile, n)
	x.depthOffsets = x.mapColumn(depthOffsetsFile, x.manifest.MaxDepth+2)
	x.depthPositions = x.mapColumn(depthPositionsFile, n)
	if _, ok := x.manifest.Files[tiersFile]; ok {
		if err := x.loadTiers(x.mapFile(tiersFile)); err != nil {
			return err
		}
	}
	if len(x.in.Files) != len(x.manifest.Files) {
		return base.Corrupt(path, 0, "it lists files that are not part of the index")
	}
	return nil
}

func (x *Index) mapFile(name string) *column.File {
	info, ok := x.manifest.Files[name]
	if !ok {
		column.Fail(base.Corrupt(filepath.Join(x.in.Dir, manifestFile), 0, "it does not list "+name))
	}
	return x.in.Map(name, info.Size)
}

func (x *Index) mapColumn(name string, count uint64) column.Column {
	return x.mapFile(name).Column(count, widthOf(name))
}

func (x *Index) loadTiers(f *column.File) error {
	var list tierList
	parsed := f.Size() <= maxJSONSize && json.Unmarshal(f.Slice(0, uint64(f.Size())), &list) == nil
	if !parsed || len(list.Names) > MaxTiers {
		f.Fail(0, "it is not a list of tiers")
	}
	if err := x.verifyFile(context.Background(), f); err != nil {
		return err
	}
	for _, name := range list.Names {
		if !tierName.MatchString(name) {
			f.Fail(0, "%.100q is not the name of a tier", name)
		}
		objects, size := tierFiles(name)
		n := x.manifest.NodeCount
		x.tiers = append(x.tiers, sumColumns{name, x.mapColumn(objects, n), x.mapColumn(size, n)})
	}
	return nil
}

// Close unmaps the index. What it has returned stays valid.
func (x *Index) Close() error {
	if x.closed.Swap(true) {
		return ErrClosed
	}
	return x.in.Close()
}

// read runs a function that reads columns, and returns the damage that it meets.
func (x *Index) read(use func() error) (err error) {
	if x.closed.Load() {
		return ErrClosed
	}
	// Check closed again afterwards. If Close ran meanwhile, use may have read whatever
	// was next mapped at those addresses, and its result must not be trusted.
	err = x.guarded(use)
	if x.closed.Load() {
		return ErrClosed
	}
	return err
}

func (x *Index) guarded(use func() error) (err error) {
	defer x.in.Catch(debug.SetPanicOnFault(true), &err)
	return use()
}
