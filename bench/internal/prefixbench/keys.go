package prefixbench

import "math/rand/v2"

// tree is a bucket of objects, one in each leaf. Its prefixes are words of random
// letters, six levels deep, and average 50 bytes.
type tree struct{ leaves, seed uint64 }

// fanOuts is how many children a prefix has, from the second level down.
var fanOuts = [...]uint64{20, 12, 30, 8, 5}

// newTree returns a tree with about the given number of prefixes, at 1 + 1/5 + 1/40 + 1/1200 + ... for each
// leaf.
func newTree(prefixes, seed uint64) tree { return tree{prefixes * 10_000 / 12_259, seed} }

// appendLeaf appends the prefix of leaf i, down to a depth.
func (t tree) appendLeaf(dst []byte, i uint64, depth int) []byte {
	var ids [len(fanOuts) + 1]uint64
	ids[len(fanOuts)] = i
	for level := len(fanOuts); level > 0; level-- {
		ids[level-1] = ids[level] / fanOuts[level-1]
	}
	for level, id := range ids[:depth] {
		var rng rand.PCG
		rng.Seed(t.seed, id<<3|uint64(level))
		letters := rng.Uint64()
		for n := 4 + rng.Uint64()%25/4; n > 0; n, letters = n-1, letters/26 {
			dst = append(dst, 'a'+byte(letters%26))
		}
		// The last letter makes the names of siblings distinct.
		dst = append(dst, 'A'+byte(id%32), '/')
	}
	return dst
}

const leafDepth = len(fanOuts) + 1

// scattered visits the leaves in an order that has no two neighbours together.
func (t tree) scattered(visit func(i uint64) error) error {
	const step = 5_915_587_277 // a prime above any number of leaves
	for n, i := uint64(0), uint64(0); n < t.leaves; n, i = n+1, (i+step)%t.leaves {
		if err := visit(i); err != nil {
			return err
		}
	}
	return nil
}

func sizeOf(leaf uint64) int64 { return int64(leaf * 0x9e3779b97f4a7c15 >> 40) }
