package soch

import (
	"fmt"
	"math"
	"time"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/lsm/batch"
)

// until returns the put of a key that expires at a moment, or never if that is zero.
func until(key, value []byte, expires time.Time) batch.Op {
	if expires.IsZero() {
		return batch.Op{Kind: base.KindPut, Key: key, Value: value}
	}
	return expiringAt(key, value, micros(expires))
}

// expiring returns the put of a key that expires after ttl.
func (db *DB) expiring(key, value []byte, ttl time.Duration) (batch.Op, error) {
	if ttl <= 0 {
		return batch.Op{}, fmt.Errorf("soch: a time to live must be positive, and %v is not", ttl)
	}
	roundedUp := int64((ttl-1)/time.Microsecond) + 1
	now := min(db.env.Now(), math.MaxInt64-roundedUp)
	return expiringAt(key, value, now+roundedUp), nil
}

// expiringAt returns the put of a key that expires at so many microseconds since 1970.
func expiringAt(key, value []byte, expiry int64) batch.Op {
	// The first stands for "never" in the engine, and the second in the API.
	if expiry == base.NoExpiry || time.UnixMicro(expiry).IsZero() {
		expiry++
	}
	return batch.Op{Kind: base.KindExpiring, Key: key, Value: value, Expiry: expiry}
}

// micros returns the microseconds since 1970, or the nearest that an int64 holds.
//
// It does not compare times, because time.Unix(math.MaxInt64, 0), a usual way to say
// "for ever", wraps around inside the time package and compares as long past.
func micros(t time.Time) int64 {
	const perSecond = int64(time.Second / time.Microsecond)
	seconds := t.Unix()
	// Within a second of either limit, an overflow shows as a change of sign.
	us := t.UnixMicro()
	switch {
	case seconds > math.MaxInt64/perSecond, seconds > 0 && us < 0:
		return math.MaxInt64
	case seconds < math.MinInt64/perSecond-1, seconds < 0 && us > 0:
		return math.MinInt64
	}
	return us
}
