package blob

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/restic/chunker"
	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/chacha20poly1305"
)

const formatVersion = 1

// config is fixed by a store's first put.
type config struct {
	Version    int         `json:"version"`
	Encryption *encryption `json:"encryption,omitempty"`
}

// encryption holds the store's secrets, sealed under a key that Argon2id derives from
// the passphrase.
type encryption struct {
	Salt      []byte `json:"salt"`
	Passes    uint32 `json:"passes"`
	MemoryKiB uint32 `json:"memory_kib"`
	Lanes     uint8  `json:"lanes"`
	Secrets   []byte `json:"secrets"`
}

// defaultCost is RFC 9106's choice for machines that are short of memory.
var defaultCost = encryption{Passes: 3, MemoryKiB: 64 << 10, Lanes: 4}

// These limits bound the Argon2id cost that a stored config may ask for. A higher cost would stall whoever
// opens the store, or exhaust their memory.
const maxPasses, maxMemoryKiB = 64, 2 << 20

// The secrets are an encryption key, a hash key, and the polynomial that cuts
// chunks. The polynomial is a weak secret: the chunk sizes of one large, known file give it away.
const (
	keySize     = chacha20poly1305.KeySize
	secretsSize = 2*keySize + 8
)

func random(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // documented never to fail
	return b
}

// newConfig returns the stored form of a new config, and its secrets.
func newConfig(passphrase []byte) (stored, secrets []byte, err error) {
	c := config{Version: formatVersion}
	if len(passphrase) > 0 {
		polynomial, err := chunker.RandomPolynomial()
		if err != nil {
			return nil, nil, err
		}
		secrets = binary.LittleEndian.AppendUint64(random(2*keySize), uint64(polynomial))
		c.Encryption = new(defaultCost)
		c.Encryption.Salt = random(16)
		c.Encryption.Secrets = c.Encryption.sealer(passphrase).seal(nil, secrets, nil)
	}
	stored, err = json.Marshal(c)
	return stored, secrets, err
}

func (e *encryption) sealer(passphrase []byte) sealer {
	return newSealer([keySize]byte(argon2.IDKey(passphrase, e.Salt, e.Passes, e.MemoryKiB, e.Lanes, keySize)))
}

// unlock validates a stored config and decrypts its secrets. It returns none if the store is not encrypted.
func unlock(dir string, stored, passphrase []byte) (secrets []byte, err error) {
	var c config
	err = json.Unmarshal(stored, &c)
	switch e := c.Encryption; {
	case c.Version > formatVersion:
		return nil, fmt.Errorf("blob: the blobs have format version %d, and this release reads %d; "+
			"upgrade soch: %w", c.Version, formatVersion, errors.ErrUnsupported)
	case err != nil, c.Version < 1,
		e != nil && (e.Passes == 0 || e.Passes > maxPasses || e.MemoryKiB > maxMemoryKiB || e.Lanes == 0):
		return nil, corrupt(dir, 0, "the settings of its blobs are malformed")
	case e == nil && len(passphrase) > 0:
		return nil, ErrNotEncrypted
	case e == nil:
		return nil, nil
	case len(passphrase) == 0:
		return nil, ErrNoPassphrase
	}
	secrets, ok := c.Encryption.sealer(passphrase).unseal(c.Encryption.Secrets, nil)
	if !ok || len(secrets) != secretsSize {
		return nil, ErrWrongPassphrase
	}
	return secrets, nil
}
