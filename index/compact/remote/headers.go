package remote

// This file reads the headers of a reply. Section numbers are those of RFC 9110.

import (
	"errors"
	"math"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// unknown stands for a size or an offset that a server does not give.
const unknown = -1

// version is what a server tells about the content of a file.
type version struct {
	size           int64 // or unknown
	etag, modified string
}

// sameAs goes by the best evidence that both have.
func (v version) sameAs(w version) bool {
	if v.size != unknown && w.size != unknown && v.size != w.size {
		return false
	}
	if v.etag == "" || w.etag == "" {
		return sameTime(v.modified, w.modified)
	}
	if v.etag == w.etag {
		return true
	}
	// A proxy may mark a tag as weak in some replies only. A weak match (8.8.3.2) does not promise equal bytes,
	// so the times have to agree as well.
	return strings.TrimPrefix(v.etag, "W/") == strings.TrimPrefix(w.etag, "W/") && sameTime(v.modified, w.modified)
}

// sameTime reports whether two dates, in any of the three formats (5.6.7), can be the same. One that is missing can.
func sameTime(a, b string) bool {
	if a == b || a == "" || b == "" {
		return true
	}
	timeA, errA := http.ParseTime(a)
	timeB, errB := http.ParseTime(b)
	return errA == nil && errB == nil && timeA.Equal(timeB)
}

// contentRange is a Content-Range header (14.4). Either the range or the size may be unknown.
type contentRange struct{ first, last, size int64 }

// Numbers of up to 18 digits fit in an int64, with room to add to them.
var contentRangeSyntax = regexp.MustCompile(`^(?i:bytes) +(?:0*(\d{1,18})-0*(\d{1,18})|\*)/(?:0*(\d{1,18})|\*)$`)

func parseContentRange(text string) (c contentRange, ok bool) {
	match := contentRangeSyntax.FindStringSubmatch(text)
	if match == nil {
		return c, false
	}
	number := func(digits string) int64 {
		n, err := strconv.ParseInt(digits, 10, 64)
		if err != nil { // A star stood in its place.
			return unknown
		}
		return n
	}
	c = contentRange{first: number(match[1]), last: number(match[2]), size: number(match[3])}
	return c, c.first <= c.last && (c.size == unknown || c.last < c.size)
}

// retryAfter returns the wait that a reply asks for (10.2.3), or zero.
func retryAfter(h http.Header) time.Duration {
	text := h.Get("Retry-After")
	seconds, err := strconv.ParseUint(text, 10, 64)
	if err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(min(seconds, uint64(math.MaxInt64/time.Second))) * time.Second
	}
	until, err := http.ParseTime(text)
	if err != nil {
		return 0
	}
	// The date is by the server's clock, which may differ from ours.
	now, err := http.ParseTime(h.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return max(until.Sub(now), 0)
}

// contentCoding returns the first coding that has been applied to a reply's content (8.4), or "" if there is none.
func contentCoding(h http.Header) string {
	for _, line := range h.Values("Content-Encoding") {
		for coding := range strings.SplitSeq(line, ",") {
			coding = strings.TrimSpace(coding)
			if coding != "" && !strings.EqualFold(coding, "identity") {
				return coding
			}
		}
	}
	return ""
}

// knownStatus takes a server error that has no registered meaning for 500, as section 15 requires.
func knownStatus(code int) int {
	if code/100 == 5 && http.StatusText(code) == "" {
		return http.StatusInternalServerError
	}
	return code
}
