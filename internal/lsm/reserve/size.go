package reserve

// A whole reserve can be as large as a small store, so it is held only while the disk is under pressure. On a disk
// with more room the reserve is small: it has space for the write-ahead log, the SSTable and the manifest of
// some deletes, which is enough where they free whole SSTables.
const (
	// The disk is under pressure when its room is less than pressureFactor whole reserves, and less than
	// PressureBytes too. For a tiny store that is about 500 MiB.
	pressureFactor = 1024
	// PressureBytes is the room above which the size of the reserve no longer depends on the room.
	PressureBytes = 8 << 30

	// overheadBytes is about what a file system wants free before it lets a file be made. XFS wants 190 KiB.
	overheadBytes = 256 << 10

	// The small reserve is this fraction of the store's files, up to maxSmallBytes. Below overheadBytes there is none.
	smallShare    = 16
	maxSmallBytes = 2 << 20

	// minBytes is the least that the file grows by, and the least that it leaves free.
	minBytes = 64 << 10
	// Where there is room, the file grows this fraction past its target, so that it does not follow every write.
	growthShare = 4
)

// Needs describes a store at one moment.
type Needs struct {
	// StoredBytes is the size of its SSTables and value files.
	StoredBytes int64
	// EscapeBytes is the space that it takes to delete keys, flush and compact.
	EscapeBytes int64
	// Busy says that a flush or a compaction is under way, and may need that space now.
	Busy bool
	// Closing says that these needs are the last before the store closes.
	Closing bool
}

// target returns how large the reserve should be on a disk with so much room, which includes the reserve itself.
func (n Needs) target(room int64) int64 {
	whole := n.EscapeBytes + overheadBytes
	if n.EscapeBytes > 0 && room/pressureFactor < whole && room < max(PressureBytes, 2*whole) {
		return whole
	}
	small := min(n.StoredBytes/smallShare, maxSmallBytes)
	if small < overheadBytes {
		return 0
	}
	return small
}

// excessive reports whether a reserve is so far above its target that it should shrink. The margin keeps a store or
// a disk that hovers at a threshold from making the file again and again.
func (n Needs) excessive(held, room int64) bool { return held > 2*n.target(room/2) }

// growTo returns the size that a reserve should grow to now, or its present size.
func (n Needs) growTo(held, room int64) int64 {
	target := n.target(room)
	if held >= target {
		return held
	}
	generous := max(target+target/growthShare, held+minBytes)
	switch {
	case room-generous >= n.EscapeBytes:
		return generous
	case n.Busy: // The work under way would have to take the space back at once.
		return held
	}
	target = min(target, room-minBytes)
	if target-held < minBytes {
		return held
	}
	return target
}
