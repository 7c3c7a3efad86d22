package prefix

import (
	"regexp"
	"slices"
	"strings"
)

// The files of an index.
const (
	manifestFile       = "manifest.json"
	subtreeEndFile     = "subtree_end.u64"
	depthFile          = "depth.u32"
	deepestFile        = "max_depth_in_subtree.u32"
	objectsFile        = "object_count.u64"
	bytesFile          = "total_bytes.u64"
	depthOffsetsFile   = "depth_offsets.u64"
	depthPositionsFile = "depth_positions.u64"
	hashFile           = "mph.bin"
	fingerprintsFile   = "mph_fp.u64"
	positionsFile      = "mph_pos.u64"
	nameLinesFile      = "mph_line.u32"
	namesFile          = "prefix_blob.bin"
	nameOffsetsFile    = "prefix_offsets.u64"
	tiersFile          = "tiers.json"
	tierDir            = "tier_stats"
)

// ownFiles have names that no other program would choose.
var ownFiles = []string{
	subtreeEndFile, depthFile, deepestFile, objectsFile, bytesFile, depthOffsetsFile, depthPositionsFile,
	hashFile, fingerprintsFile, positionsFile, nameLinesFile, namesFile, nameOffsetsFile,
}

func isOwnFile(name string) bool { return slices.Contains(ownFiles, name) }

// A tier's name is part of a file's, on any system.
var (
	tierName = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
	tierFile = regexp.MustCompile(`^` + tierDir + `/[a-z0-9_-]+_(bytes|count)\.u64$`)
)

func isIndexFile(name string) bool {
	return isOwnFile(name) || name == manifestFile || name == tiersFile || tierFile.MatchString(name)
}

func tierFiles(tier string) (objects, bytes string) {
	stem := tierDir + "/" + strings.ToLower(tier)
	return stem + "_count.u64", stem + "_bytes.u64"
}

// widthOf returns the size of a column's numbers.
func widthOf(name string) int {
	if strings.HasSuffix(name, ".u32") {
		return 4
	}
	return 8
}

// lineSize is that of the processor's cache.
const lineSize = 64

// lineOf tells where to prefetch a name from. It wraps round past 256 GiB of names,
// which costs only speed.
func lineOf(nameOffset uint64) uint32 { return uint32(nameOffset / lineSize) }

// digest is the 64-bit FNV-1a and FNV-1 of a prefix. hash/fnv has no way to go on
// from a parent's state, or to work out both in the time of one.
type digest struct{ hash, fingerprint uint64 }

const (
	fnvBasis = 14695981039346656037
	fnvPrime = 1099511628211
)

func extend[Text string | []byte](d digest, more Text) digest {
	for i := range len(more) {
		b := uint64(more[i])
		d.hash = (d.hash ^ b) * fnvPrime
		d.fingerprint = d.fingerprint*fnvPrime ^ b
	}
	return d
}

func emptyDigest() digest { return digest{fnvBasis, fnvBasis} }
