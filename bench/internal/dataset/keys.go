// Package dataset makes the benchmark's keys and values and checks what comes back.
//
// Everything is computed from an entry's index in a few nanoseconds, without
// allocating and without large tables, so the harness takes neither time, memory
// nor processor cache from the engine under test.
package dataset

import "encoding/binary"

// MaxKeyBytes is the length of the longest key of any shape.
const MaxKeyBytes = len(longPath) + 8

// Shape is a family of keys.
type Shape uint8

const (
	// Decimal keys are even numbers of 16 digits, padded with zeros.
	Decimal Shape = iota + 1
	// Prefixed keys are 0 to 192 bytes of one long path, then 8 digits.
	// They are unique up to 100 million entries.
	Prefixed
	// Binary keys are 16 random bytes.
	Binary
	// Temporal keys are a time and a 128-bit id, 24 bytes, written in time order.
	Temporal
)

// longPath holds no digit, so a Prefixed key splits into path and number in one way only.
const longPath = "/organisations/example-holdings/regions/europe-north/clusters/production/" +
	"namespaces/customer-accounts/services/billing-and-invoices/" +
	"collections/monthly-statements/documents/attachments/by-key/"

// Set is the contents of one store: entries numbered from 0 to Keys-1.
type Set struct {
	Shape      Shape
	Keys       uint64
	ValueBytes int
	// Incompressible values come from FillNoise, and others from FillValue.
	Incompressible bool
}

// AppendKey appends the key of entry i to dst.
func (s Set) AppendKey(dst []byte, i uint64) []byte {
	switch s.Shape {
	case Prefixed:
		length := scale(mix(i), uint64(len(longPath)+1))
		return appendEightDigits(append(dst, longPath[:length]...), i)
	case Binary:
		return appendID(dst, i)
	case Temporal:
		const signBit, startMicros, stepMicros = 1 << 63, 1_700_000_000_000_000, 1024
		micros := startMicros + i*stepMicros + mix(i)%stepMicros
		return appendID(binary.BigEndian.AppendUint64(dst, signBit|micros), i)
	default:
		return appendSixteenDigits(dst, 2*i)
	}
}

// AppendAbsentKey appends the key that lies between entries i and i+1 of a Decimal set.
func (s Set) AppendAbsentKey(dst []byte, i uint64) []byte {
	return appendSixteenDigits(dst, 2*i+1)
}

// Ascending reports whether keys sort in the order of their entries' numbers.
func (s Set) Ascending() bool { return s.Shape == Decimal || s.Shape == Temporal }

// Bytes is the total length of all keys and values.
func (s Set) Bytes() uint64 {
	var buf [MaxKeyBytes]byte
	total := s.Keys * uint64(s.ValueBytes)
	if s.Shape != Prefixed {
		return total + s.Keys*uint64(len(s.AppendKey(buf[:0], 0)))
	}
	for i := range s.Keys {
		total += uint64(len(s.AppendKey(buf[:0], i)))
	}
	return total
}

func appendID(dst []byte, i uint64) []byte {
	high := mix(i + golden)
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, high), mix(high))
}
