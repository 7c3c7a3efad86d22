package version

import (
	"errors"
	"syscall"
	"testing"

	"github.com/soch/soch/internal/base"
	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/vfs"
)

func TestAFailedWriteLeavesTheOldManifestUnlessItIsInDoubt(t *testing.T) {
	for failing, wantDoubt := range map[vfs.OpKind]bool{
		vfs.OpCreate: false, vfs.OpWrite: false, vfs.OpSync: false, vfs.OpRename: true, vfs.OpSyncDir: true,
	} {
		mem := vfs.NewMem()
		old := exampleManifest()
		testutil.Must(old.Write(mem, "/"))
		mem.Intercept(func(op vfs.Op) error {
			if op.Kind == failing {
				return syscall.EIO
			}
			return nil
		})
		next := exampleManifest()
		next.Registered++
		inDoubt, err := next.Write(mem, "/")
		if !errors.Is(err, syscall.EIO) || inDoubt != wantDoubt {
			t.Fatalf("a failed %v gave %v, %v", failing, inDoubt, err)
		}
		for seed := range uint64(20) {
			found := testutil.Must(ReadManifest(mem.PowerCut(seed), "/"))
			allowed := found.Equal(old) || inDoubt && found.Equal(next)
			if !allowed {
				t.Fatalf("a failed %v and a power cut left %+v", failing, found)
			}
		}
	}
}

func TestAManifestThatCannotBeReadBackIsNotWritten(t *testing.T) {
	mem := vfs.NewMem()
	m := exampleManifest()
	m.NextTable = 0
	_, err := m.Write(mem, "/")
	testutil.WantError(t, err, base.ErrCorrupt)
	if names := testutil.Must(mem.List("/")); len(names) > 0 {
		t.Fatalf("the directory holds %v", names)
	}
}

func TestDamageToAnyByteOfAManifestIsFound(t *testing.T) {
	for i := range exampleManifest().Encode() {
		damaged := exampleManifest().Encode()
		damaged[i] ^= 1
		_, err := decodeManifest(ManifestName, damaged)
		testutil.WantError(t, err, base.ErrCorrupt)
	}
}
