package blob

// A stored chunk is its raw bytes or their zstd frame, followed by a byte that says which. With
// a passphrase, all of that is encrypted with XChaCha20-Poly1305, preceded by a random nonce, and bound to
// the chunk's hash.

import (
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha3"
	"encoding/binary"
	"slices"
	"sync"

	"github.com/klauspost/compress/zstd"
	"github.com/restic/chunker"
	"golang.org/x/crypto/chacha20poly1305"
)

const (
	storedRaw = iota + 1
	storedZstd
)

const maxStoredSize = MaxChunkSize + 1 + chacha20poly1305.NonceSizeX + chacha20poly1305.Overhead

// sealer encrypts. The zero sealer leaves bytes as they are.
type sealer struct{ aead cipher.AEAD }

func newSealer(key [keySize]byte) sealer {
	aead, _ := chacha20poly1305.NewX(key[:]) // it fails only for a key of another size
	return sealer{aead}
}

func (s sealer) seal(dst, plain, context []byte) []byte {
	if s.aead == nil {
		return append(dst, plain...)
	}
	var nonce [chacha20poly1305.NonceSizeX]byte
	_, _ = rand.Read(nonce[:]) // documented never to fail
	return s.aead.Seal(append(dst, nonce[:]...), nonce[:], plain, context)
}

// unseal authenticates and decrypts in place, overwriting sealed.
func (s sealer) unseal(sealed, context []byte) (plain []byte, ok bool) {
	const n = chacha20poly1305.NonceSizeX
	if s.aead == nil || len(sealed) < n {
		return sealed, s.aead == nil
	}
	plain, err := s.aead.Open(sealed[n:n], sealed[:n], sealed[n:], context)
	return plain, err == nil
}

// publicPolynomial cuts the chunks of stores without a passphrase. It is irreducible.
const publicPolynomial chunker.Pol = 0x2a4f3c6316aeab

// codec names, packs and unpacks chunks. It is safe for concurrent use.
type codec struct {
	sealer
	hashKey    []byte
	polynomial chunker.Pol
}

func newCodec(secrets []byte) *codec {
	if secrets == nil {
		return &codec{polynomial: publicPolynomial}
	}
	polynomial := chunker.Pol(binary.LittleEndian.Uint64(secrets[2*keySize:]))
	return &codec{newSealer([keySize]byte(secrets)), secrets[keySize : 2*keySize], polynomial}
}

// hash returns the SHA3-512 that names a chunk. In an encrypted store the hash is keyed, so that it reveals
// nothing about the content. SHA-3 is safe to key by a prefix.
func (c *codec) hash(data []byte) (h hash) {
	s := sha3.New512()
	_, _ = s.Write(c.hashKey) // neither can fail
	_, _ = s.Write(data)
	s.Sum(h[:0])
	return h
}

// The zstd coders start no goroutines when used on whole buffers. Creating them fails only for bad options.
var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderCRC(false), zstd.WithWindowSize(maxCutSize))
		return e
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(0), zstd.WithDecoderMaxMemory(MaxChunkSize))
		return d
	})
)

// chunk holds one chunk that is being written or read. Its buffers are reused for the next chunk.
type chunk struct {
	ref
	data, stored, scratch []byte
}

// pack encodes ch.data into ch.stored: compressed if that is smaller, and encrypted if there is a key.
func (c *codec) pack(ch *chunk) {
	if ch.stored = append(compressor().EncodeAll(ch.data, ch.stored[:0]), storedZstd); len(ch.stored) > len(ch.data) {
		ch.stored = append(append(ch.stored[:0], ch.data...), storedRaw)
	}
	if c.aead != nil {
		ch.stored, ch.scratch = c.seal(ch.scratch[:0], ch.stored, ch.hash[:]), ch.stored
	}
}

// unpack decodes ch.stored into ch.data, and reports whether the result matches ch.hash.
func (c *codec) unpack(ch *chunk) bool {
	packed, ok := c.unseal(ch.stored, ch.hash[:])
	if !ok || len(packed) == 0 {
		return false
	}
	var err error
	switch body := packed[:len(packed)-1]; packed[len(body)] {
	case storedRaw:
		ch.data = append(ch.data[:0], body...)
	case storedZstd:
		ch.data, err = decompressor().DecodeAll(body, slices.Grow(ch.data[:0], int(ch.size)))
	default:
		return false
	}
	return err == nil && c.hash(ch.data) == ch.hash
}
