package base

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"
)

// FileKind is the ending of a numbered file's name.
type FileKind string

// The numbered files of a store. Write-ahead logs have a series of numbers of their own.
const (
	LogFile   FileKind = ".log"
	TableFile FileKind = ".sst"
	ValueFile FileKind = ".val"
)

// ReserveFile names the file that holds disk space back for deletes.
const ReserveFile = "RESERVE"

func (k FileKind) name(num uint64) string { return fmt.Sprintf("%06d%s", num, string(k)) }

// Path returns the path of the file with the given number.
func (k FileKind) Path(dir string, num uint64) string { return filepath.Join(dir, k.name(num)) }

// Parse returns the number in a file name. It accepts only names that Path
// makes, so that someone else's file is never taken for ours.
func (k FileKind) Parse(name string) (num uint64, ok bool) {
	digits, ok := strings.CutSuffix(name, string(k))
	if !ok {
		return 0, false
	}
	num, err := strconv.ParseUint(digits, 10, 63)
	return num, err == nil && num > 0 && k.name(num) == name
}
