package aging

import (
	"math"
	"reflect"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"testing"

	"github.com/soch/soch"
)

// The disk in memory and the rig's models share the Go heap with the engine, and are much larger. So the engine's
// part is taken from the heap profile, which says who allocated what.

// heapSampleBytes is the mean distance between the profile's samples. A sum of 1 MiB is then off by an eighth or so,
// and less if its objects are large.
const heapSampleBytes = 16 << 10

func TestMain(m *testing.M) {
	runtime.MemProfileRate = heapSampleBytes
	debug.SetGCPercent(400) // The disk in memory makes much garbage, and the heap is small.
	m.Run()
}

// heapUse is what the engine holds now, and what it has allocated since the process began.
type heapUse struct{ liveBytes, allocatedBytes int64 }

var profile = struct {
	sync.Mutex
	records  []runtime.MemProfileRecord
	isEngine map[[32]uintptr]bool // by stack
}{isEngine: map[[32]uintptr]bool{}}

func engineHeap() heapUse {
	profile.Lock()
	defer profile.Unlock()
	runtime.GC()
	runtime.GC() // A sync.Pool lets go of its contents only in the second collection.
	n, ok := runtime.MemProfile(profile.records, true)
	for !ok {
		profile.records = make([]runtime.MemProfileRecord, 2*n)
		n, ok = runtime.MemProfile(profile.records, true)
	}
	var use heapUse
	for i := range n {
		r := &profile.records[i]
		isEngine, known := profile.isEngine[r.Stack0]
		if !known {
			isEngine = allocatedByEngine(r.Stack())
			profile.isEngine[r.Stack0] = isEngine
		}
		if !isEngine || r.AllocObjects == 0 {
			continue
		}
		// The objects of one record have one size, which gives the chance that each was sampled.
		chance := -math.Expm1(-float64(r.AllocBytes/r.AllocObjects) / heapSampleBytes)
		use.liveBytes += int64(float64(r.InUseBytes()) / chance)
		use.allocatedBytes += int64(float64(r.AllocBytes) / chance)
	}
	return use
}

// allocatedByEngine reports whether the innermost function of this module on a stack belongs to the engine.
func allocatedByEngine(stack []uintptr) bool {
	module := reflect.TypeFor[soch.DB]().PkgPath()
	frames := runtime.CallersFrames(stack)
	for {
		frame, more := frames.Next()
		if name, ours := strings.CutPrefix(frame.Function, module); ours {
			return !strings.HasPrefix(name, "/vfs.") && !strings.HasPrefix(name, "/tests/")
		}
		if !more {
			return false
		}
	}
}

// awaitCleanups gives the cleanups and finalizers of unreachable objects their turn. The runtime promises no order
// among them, so it waits for several of its own, one collection after another. It cannot run in a synctest bubble.
func awaitCleanups() {
	for range 4 {
		done := make(chan struct{})
		runtime.AddCleanup(new([64]byte), func(done chan struct{}) { close(done) }, done)
		runtime.GC()
		<-done
	}
}
