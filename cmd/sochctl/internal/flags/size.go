package flags

import (
	"fmt"
	"math/big"
	"regexp"
	"strings"
)

var sizePattern = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([a-z]*)$`)

var sizeUnits = map[string]int64{
	"": 1, "b": 1,
	"k": 1 << 10, "m": 1 << 20, "g": 1 << 30, "t": 1 << 40,
	"kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12,
}

// ParseSize reads a number of bytes. It rounds up, so that only 0 gives 0.
func ParseSize(text string) (int64, error) {
	parts := sizePattern.FindStringSubmatch(strings.ToLower(text))
	if parts == nil || sizeUnits[parts[2]] == 0 {
		return 0, fmt.Errorf("%.100q is not a size: give one such as 64MiB, 1.5GB or 0", text)
	}
	size, _ := new(big.Rat).SetString(parts[1]) // the pattern admits only decimals
	size.Mul(size, big.NewRat(sizeUnits[parts[2]], 1))
	bytes := new(big.Int).Quo(size.Num(), size.Denom())
	if !size.IsInt() {
		bytes.Add(bytes, big.NewInt(1))
	}
	if !bytes.IsInt64() {
		return 0, fmt.Errorf("the size %.100q is too large", text)
	}
	return bytes.Int64(), nil
}

// FormatSize writes bytes in the largest binary unit that needs no rounding, so that ParseSize reads back the same
// number.
func FormatSize(bytes int64) string {
	unit := ""
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if bytes == 0 || bytes%1024 != 0 {
			break
		}
		bytes = bytes / 1024
		unit = larger
	}
	return fmt.Sprint(bytes, unit)
}
