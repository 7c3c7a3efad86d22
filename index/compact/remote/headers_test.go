package remote

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// editing answers properly, but for what edit does to the headers.
func editing(edit func(http.Header)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		proper := httptest.NewRecorder()
		properly(proper, r)
		for name, values := range proper.Header() {
			w.Header()[name] = values
		}
		edit(w.Header())
		w.WriteHeader(proper.Code)
		_, _ = w.Write(proper.Body.Bytes())
	}
}

// setting answers properly, but with some headers set. An empty value removes one.
func setting(header ...string) http.HandlerFunc {
	return editing(func(h http.Header) {
		for i := 0; i < len(header); i += 2 {
			h.Del(header[i])
			if header[i+1] != "" {
				h.Set(header[i], header[i+1])
			}
		}
	})
}

// inTurn gives each handler one request, and the last one all the rest.
func inTurn(handlers ...http.HandlerFunc) http.HandlerFunc {
	var served atomic.Int64
	return func(w http.ResponseWriter, r *http.Request) {
		handlers[min(int(served.Add(1)), len(handlers))-1](w, r)
	}
}

var withoutSize = editing(func(h http.Header) {
	span, _, _ := strings.Cut(h.Get("Content-Range"), "/")
	h.Set("Content-Range", span+"/*")
})

// These are one moment in the three formats of RFC 9110, section 5.6.7, and a later one.
const (
	usualDate   = "Sun, 06 Nov 1994 08:49:37 GMT"
	rfc850Date  = "Sunday, 06-Nov-94 08:49:37 GMT"
	asctimeDate = "Sun Nov  6 08:49:37 1994"
	laterDate   = "Sun, 06 Nov 1994 09:49:37 GMT"
)

func TestRepliesThatRFC9110Allows(t *testing.T) {
	dated := func(date string) http.HandlerFunc { return setting("ETag", "", "Last-Modified", date) }
	capitals := editing(func(h http.Header) { h.Set("Content-Range", strings.ToUpper(h.Get("Content-Range"))) })
	for name, handler := range map[string]http.HandlerFunc{
		"no size":              withoutSize,
		"no size at first":     inTurn(withoutSize, properly),
		"no size later":        inTurn(properly, withoutSize),
		"no size, then all":    inTurn(withoutSize, ignoringRange),
		"weak, then strong":    inTurn(setting("ETag", `W/"1"`), properly),
		"strong, then weak":    inTurn(properly, setting("ETag", `W/"1"`)),
		"formats of a date":    inTurn(dated(usualDate), dated(rfc850Date), dated(asctimeDate)),
		"unit in capitals":     capitals,
		"coding in capitals":   setting("Content-Encoding", "Identity"),
		"unknown server error": inTurn(status(599), properly),
		"wait until the past":  inTurn(status(503, "Retry-After", usualDate), properly),
	} {
		t.Run(name, func(t *testing.T) {
			url, _ := serve(t, handler)
			f, err := Open(t.Context(), url, hurried)
			must(t, err)
			if f.Size() != int64(len(content)) {
				t.Fatalf("the size is %d, want %d", f.Size(), len(content))
			}
			checkRead(t, f, 10, 2*headBytes)
			checkRead(t, f, f.Size()-5, 10)
		})
	}
}

func TestRepliesThatAreRefused(t *testing.T) {
	const changed = "has changed"
	ranged := func(format string, last int) http.HandlerFunc {
		return after(setting("Content-Range", fmt.Sprintf(format, headBytes, last)))
	}
	waiting := func(until string) http.HandlerFunc { return status(503, "Date", usualDate, "Retry-After", until) }
	sameSize := status(416, "Content-Range", fmt.Sprint("bytes */", len(content)))
	twoCodings := editing(func(h http.Header) { h["Content-Encoding"] = []string{"identity", "gzip"} })
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		text    string
	}{
		"wait until a date":    {waiting(laterDate), "a wait of 1h0m0s"},
		"date of the old kind": {waiting("Sunday, 06-Nov-94 08:50:37 GMT"), "a wait of 1m0s"},
		"wait of days":         {waiting("360000"), "a wait of 100h0m0s"},
		"wait beyond 64 bits":  {waiting(strings.Repeat("9", 30)), "a wait of"},
		"another weak tag":     {after(setting("ETag", `W/"2"`)), changed},
		"weak tag, later date": {
			inTurn(setting("Last-Modified", usualDate), setting("ETag", `W/"1"`, "Last-Modified", laterDate)), changed,
		},
		"grown, without a size": {ranged("bytes %d-%d/*", len(content)), changed},
		"changed before a size": {inTurn(withoutSize, setting("ETag", `"2"`)), changed},
		"text after the size":   {ranged("bytes %d-%d/"+fmt.Sprint(len(content))+"x", headBytes), "Content-Range"},
		"range is declined":     {after(sameSize), "416"},
		"every range declined":  {sameSize, "416"},
		"second coding":         {twoCodings, "Content-Encoding"},
	} {
		t.Run(name, func(t *testing.T) {
			url, _ := serve(t, c.handler)
			f, err := Open(t.Context(), url, hurried)
			if err == nil {
				_, err = f.ReadAt(make([]byte, 1), headBytes)
			}
			checkError(t, err, c.text)
			if errors.Is(err, ErrChanged) != (c.text == changed) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAServerThatDeclinesARangePastTheEnd(t *testing.T) {
	const small = "a file shorter than the first request"
	url, _ := serve(t, inTurn(
		status(416, "Content-Range", fmt.Sprint("bytes */", len(small))),
		func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Range") == fmt.Sprint("bytes=0-", len(small)-1) {
				http.ServeContent(w, r, "", time.Time{}, strings.NewReader(small))
			}
		}))
	f, err := Open(t.Context(), url, hurried)
	must(t, err)
	got := make([]byte, f.Size())
	_, err = f.ReadAt(got, 0)
	if err != nil || !bytes.Equal(got, []byte(small)) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestRetryAfterADateIsObeyed(t *testing.T) {
	url, _ := serve(t, inTurn(status(429, "Date", usualDate, "Retry-After", "Sun, 06 Nov 1994 08:49:38 GMT"), properly))
	start := time.Now()
	_, err := Open(t.Context(), url, hurried)
	must(t, err)
	if waited := time.Since(start); waited < time.Second {
		t.Errorf("it waited %v", waited)
	}
}
