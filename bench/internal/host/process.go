// Package host asks Linux what a process and a store cost, and empties its caches.
package host

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"
)

// memorySamplePeriod is short beside the life of a memtable, and costs a thousandth of a core.
const memorySamplePeriod = 20 * time.Millisecond

// WrittenBytes returns how much this process has sent towards the disk. Pages count
// when they become dirty, whether by a write or through a mapping.
func WrittenBytes() (uint64, error) { return procNumber("/proc/self/io", "write_bytes") }

// watchMemory samples the anonymous resident memory of a process until the
// returned function is called, which gives the highest sample in MiB.
func watchMemory(pid int) (stop func() float64) {
	done := make(chan struct{})
	result := make(chan float64)
	go func() {
		ticker := time.NewTicker(memorySamplePeriod)
		defer ticker.Stop()
		var peakKiB uint64
		for path := fmt.Sprintf("/proc/%d/status", pid); ; {
			// An error only means that the process has ended.
			if kib, err := procNumber(path, "RssAnon"); err == nil {
				peakKiB = max(peakKiB, kib)
			}
			select {
			case <-ticker.C:
			case <-done:
				result <- float64(peakKiB) / 1024
				return
			}
		}
	}()
	return func() float64 {
		close(done)
		return <-result
	}
}

// procField returns the value of the first "name: value" line of a file.
func procField(path, name string) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", err
	}
	for line := range strings.Lines(string(data)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value), nil
		}
	}
	return "", fmt.Errorf("%s has no %s", path, name)
}

func procNumber(path, name string) (uint64, error) {
	value, err := procField(path, name)
	if err != nil {
		return 0, err
	}
	return strconv.ParseUint(strings.TrimSuffix(value, " kB"), 10, 64)
}
