package blob

// These tests show what docs/blob.md says a passphrase does not hide.

import (
	"bytes"
	"io"
	"math/big"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/restic/chunker"

	"github.com/soch/soch"
	"github.com/soch/soch/internal/testutil/seeds"
	"github.com/soch/soch/vfs"
)

// visibleSizes returns the sizes of the chunks of a store's only blob. It reads them without the passphrase.
func visibleSizes(t *testing.T, db *soch.DB) (sizes []int) {
	meta, err := db.Keyspace(keyspaceName, nil)
	must(t, err)
	must(t, each(meta.NewIter(soch.Prefix([]byte{pageTag})), func(it *soch.Iter) error {
		for _, chunk := range decodePage(it.Key(), it.Value()) {
			sizes = append(sizes, int(chunk.size))
		}
		return nil
	}))
	return sizes
}

// orthogonal returns a vector of so many bits, other than zero, whose product with every row is zero in GF(2).
func orthogonal(t *testing.T, rows []*big.Int, bits int) *big.Int {
	byHighestBit := make([]*big.Int, bits)
	for _, row := range rows {
		for row.Sign() != 0 && byHighestBit[row.BitLen()-1] != nil {
			row.Xor(row, byHighestBit[row.BitLen()-1])
		}
		if row.Sign() != 0 {
			byHighestBit[row.BitLen()-1] = row
		}
	}
	free := slices.Index(byHighestBit, nil)
	if free < 0 {
		t.Fatal("the rows obey no linear rule")
	}
	vector := new(big.Int).SetBit(new(big.Int), free, 1)
	for bit, row := range byHighestBit {
		if row == nil {
			continue
		}
		var product uint
		for i := range bit {
			product ^= row.Bit(i) & vector.Bit(i)
		}
		vector.SetBit(vector, bit, product)
	}
	return vector
}

// A chunk ends where its last 64 bytes, taken modulo the polynomial, have cutBits low bits of zero. That rule is
// linear in those 512 bits, so a few more than 512 known ends give it away. The rule's own bits then obey the
// recurrence whose coefficients are the polynomial.
func TestAKnownFileGivesThePolynomialAway(t *testing.T) {
	if testing.Short() {
		t.Skip("it cuts 140 MiB")
	}
	const windowBytes, windowBits, degree, knownEnds = 64, 512, 53, 550
	knownFile := func() io.Reader { return rand.NewChaCha8([32]byte{}) }
	withContainersOf(t, 1e9)
	r := open(t, vfs.NewMem(), setup{passphrase: "secret"})
	// The polynomial is drawn as the store draws it, but from a seed, so that a failure can be replayed.
	secret, err := chunker.DerivePolynomial(rand.NewChaCha8([32]byte{1}))
	must(t, err)
	r.state.codec.polynomial = secret

	// The store's own cutter gives the sizes, which spares the test from storing all of the file.
	var sizes []int
	var windows []*big.Int
	var data []byte
	cut := newCutter(knownFile(), 0, secret)
	for len(windows) < knownEnds {
		data, err = cut(data)
		must(t, err)
		sizes = append(sizes, len(data))
		if len(data) < maxCutSize {
			windows = append(windows, new(big.Int).SetBytes(data[len(data)-windowBytes:]))
		}
	}
	_, err = r.Put(t.Context(), io.LimitReader(knownFile(), int64(sizes[0]+sizes[1]+sizes[2])), nil)
	must(t, err)
	if visible := visibleSizes(t, r.db); !slices.Equal(visible, sizes[:3]) {
		t.Fatalf("the store shows the sizes %v, and the cutter gave %v", visible, sizes[:3])
	}

	rule := orthogonal(t, windows, windowBits)
	var stretches []*big.Int
	mask := big.NewInt(1<<(degree+1) - 1)
	for shift := range uint(windowBits - degree) {
		stretch := new(big.Int).Rsh(rule, shift)
		stretches = append(stretches, stretch.And(stretch, mask))
	}
	if found := chunker.Pol(orthogonal(t, stretches, degree+1).Uint64()); found != secret {
		t.Errorf("found the polynomial %v, and the store has %v", found, secret)
	}
}

func TestAPassphraseHidesNoLength(t *testing.T) {
	const sealing = 24 + 16 // A nonce and a tag are all that is added.
	// lengths returns those of the blob's one stored chunk, and of its record.
	lengths := func(passphrase string, data []byte, name string) (chunk int64, record int) {
		r := open(t, vfs.NewMem(), setup{passphrase: passphrase})
		id := r.put(data, PutOptions{Name: name, ChunkSize: len(data)})
		for a, err := range r.db.Attachments(containersDir) {
			must(t, err)
			chunk += a.Size
		}
		value, err := r.meta().Get(blobKey(id))
		must(t, err)
		return chunk, len(value)
	}
	for name, data := range map[string][]byte{
		"noise":         seeds.Bytes(seeds.New(1), 4000),
		"repeated text": bytes.Repeat([]byte("text"), 1000),
	} {
		plainChunk, plainRecord := lengths("", data, name)
		sealedChunk, sealedRecord := lengths("secret", data, name)
		if sealedChunk != plainChunk+sealing || sealedRecord != plainRecord+sealing {
			t.Errorf("%s: a chunk of %d bytes became %d, and a record of %d became %d",
				name, plainChunk, sealedChunk, plainRecord, sealedRecord)
		}
	}
}
