package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/soch/soch/internal/testutil"
	"github.com/soch/soch/internal/testutil/seeds"
)

var (
	content = seeds.Bytes(seeds.New(1), 3*headBytes+17)
	hurried = &Options{RetryDelay: time.Microsecond}
)

var must = testutil.Check

// serve returns a URL with secrets in each place that can hold one.
func serve(t *testing.T, handler http.HandlerFunc) (url string, requests *atomic.Int64) {
	requests = new(atomic.Int64)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		handler(w, r)
	}))
	t.Cleanup(server.Close)
	return strings.Replace(server.URL, "//", "//secret:secret@", 1) + "/file?token=secret#secret", requests
}

func properly(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("ETag", `"1"`)
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
}

func ignoringRange(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) }

func status(code int, header ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(header); i += 2 {
			w.Header().Set(header[i], header[i+1])
		}
		w.WriteHeader(code)
	}
}

// moving serves another range than the one asked for, and sends a share of it.
func moving(move func(first, last int) (int, int), share float64) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		var first, last int
		_, _ = fmt.Sscanf(r.Header.Get("Range"), "bytes=%d-%d", &first, &last)
		first, last = move(first, last)
		body := content[first : last+1]
		status(http.StatusPartialContent, "Content-Range", fmt.Sprintf("bytes %d-%d/%d", first, last, len(content)),
			"Content-Length", fmt.Sprint(len(body)))(w, r)
		_, _ = w.Write(body[:int(float64(len(body))*share)])
	}
}

func hangingUp(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }

func asAsked(first, last int) (int, int) { return first, last }

// after answers the first request properly.
func after(handler http.HandlerFunc) http.HandlerFunc {
	var opened atomic.Bool
	return func(w http.ResponseWriter, r *http.Request) {
		if opened.Swap(true) {
			handler(w, r)
		} else {
			properly(w, r)
		}
	}
}

func TestReadIsOneRequest(t *testing.T) {
	url, requests := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if user, password, _ := r.BasicAuth(); user+password+r.URL.RawQuery == "secretsecrettoken=secret" {
			properly(w, r)
		}
	})
	f, err := Open(t.Context(), url, nil)
	must(t, err)
	for _, c := range []struct{ offset, n, requests int64 }{
		{0, headBytes, 0}, {10, 2 * headBytes, 1}, {f.Size() - 1, 1, 1}, {f.Size() - 1, 9, 1}, {f.Size() + 5, 1, 0},
		{headBytes + 1, 0, 0},
	} {
		requests.Store(0)
		checkRead(t, f, c.offset, c.n)
		if requests.Load() != c.requests {
			t.Errorf("%+v took %d", c, requests.Load())
		}
	}
	if _, err := f.ReadAt(make([]byte, 1), -1); err == nil || errors.Is(err, io.EOF) {
		t.Errorf("a negative offset gives %v", err)
	}
}

func checkRead(t *testing.T, f *File, offset, n int64) {
	t.Helper()
	got := make([]byte, n)
	want := make([]byte, n)
	gotN, err := f.ReadAt(got, offset)
	wantN, wantErr := bytes.NewReader(content).ReadAt(want, offset)
	if gotN != wantN || !errors.Is(err, wantErr) || !bytes.Equal(got, want) {
		t.Fatalf("%d bytes at %d: got %d, %v; want %d, %v", n, offset, gotN, err, wantN, wantErr)
	}
}

func TestUnreliableServer(t *testing.T) {
	moods := []http.HandlerFunc{
		properly, ignoringRange, // which get through, and then those that may not
		moving(func(first, last int) (int, int) { return first, first + (last-first)/2 }, 1),
		moving(func(first, _ int) (int, int) { return first / 4096 * 4096, len(content) - 1 }, 1),
		moving(asAsked, 0.5), moving(asAsked, 0),
		status(http.StatusServiceUnavailable), status(http.StatusTooManyRequests, "Retry-After", "0"),
		hangingUp,
	}
	seeds.Run(t, seeds.Scale(15, 500), func(t *testing.T, rng *rand.Rand) {
		var mu sync.Mutex
		luck := seeds.New(rng.Uint64())
		turn := 0
		url, _ := serve(t, func(w http.ResponseWriter, r *http.Request) {
			mu.Lock()
			mood := moods[luck.IntN(len(moods))]
			turn++
			if turn%4 == 0 {
				mood = moods[luck.IntN(2)]
			}
			mu.Unlock()
			mood(w, r)
		})
		f, err := Open(t.Context(), url, hurried)
		must(t, err)
		for range 10 {
			checkRead(t, f, rng.Int64N(f.Size()), 1+rng.Int64N(headBytes))
		}
	})
}

func TestServerThatIgnoresRange(t *testing.T) {
	url, requests := serve(t, ignoringRange)
	f, err := Open(t.Context(), url, nil)
	must(t, err)
	checkRead(t, f, 2*headBytes, 2*headBytes)
	if requests.Load() != 1 {
		t.Errorf("it took %d requests", requests.Load())
	}
}

func TestEmptyFile(t *testing.T) {
	for _, code := range []int{http.StatusOK, http.StatusRequestedRangeNotSatisfiable} {
		url, _ := serve(t, status(code))
		if f, err := Open(t.Context(), url, nil); err != nil || f.Size() != 0 {
			t.Errorf("%d: %v", code, err)
		}
	}
}

func TestFailures(t *testing.T) {
	rangeOf := func(size int) string { return fmt.Sprintf("bytes %d-%[1]d/%d", headBytes, size) }
	var day atomic.Int64
	for name, c := range map[string]struct {
		handler  http.HandlerFunc
		kind     error
		text     string
		requests int64
	}{
		"missing":    {status(404), fs.ErrNotExist, "404 Not Found", 1},
		"forbidden":  {status(403), nil, "403 Forbidden", 1},
		"down":       {after(status(503)), nil, "503 Service Unavailable (tried 5 times)", 6},
		"long wait":  {status(429, "Retry-After", "3600"), nil, "a wait of 1h", 1},
		"no body":    {after(moving(asAsked, 0)), nil, "tried 5 times", 6},
		"huge":       {status(200, "Content-Length", fmt.Sprint(maxWholeBytes+1)), ErrNoRanges, "", 1},
		"compressed": {status(200, "Content-Encoding", "gzip"), nil, "Content-Encoding", 1},
		"no size":    {status(206, "Content-Range", "bytes 0-9/*"), nil, "Content-Range", 2},
		"later range": {
			after(moving(func(first, last int) (int, int) { return first + 1, last + 1 }, 1)), errOtherRange, "", 2,
		},
		"early range": {after(moving(func(int, int) (int, int) { return 0, 9 }, 1)), errOtherRange, "", 2},
		"new size":    {after(status(206, "Content-Range", rangeOf(len(content)+1), "ETag", `"1"`)), ErrChanged, "", 2},
		"new tag":     {after(status(206, "Content-Range", rangeOf(len(content)), "ETag", `"2"`)), ErrChanged, "", 2},
		"shrunk":      {after(status(416)), ErrChanged, "", 2},
		"new time": {func(w http.ResponseWriter, r *http.Request) {
			http.ServeContent(w, r, "", time.Unix(86400*day.Add(1), 0), bytes.NewReader(content))
		}, ErrChanged, "", 2},
		"loop":         {status(302, "Location", "/file?token=secret"), errRedirects, "", maxRedirects + 1},
		"bad redirect": {status(302, "Location", "/%zz?token=secret"), nil, "malformed URL", 1},
	} {
		t.Run(name, func(t *testing.T) {
			url, requests := serve(t, c.handler)
			f, err := Open(t.Context(), url, hurried)
			if err == nil {
				_, err = f.ReadAt(make([]byte, 1), headBytes)
			}
			checkError(t, err, "/file: ", c.text)
			if c.kind != nil && !errors.Is(err, c.kind) || requests.Load() != c.requests {
				t.Errorf("got %v after %d requests", err, requests.Load())
			}
		})
	}
}

// Whoever reads would take either error for a file that is cut short.
func TestALostConnectionIsNotTheEndOfTheFile(t *testing.T) {
	for _, handler := range []http.HandlerFunc{hangingUp, moving(asAsked, 0)} {
		url, _ := serve(t, after(handler))
		f, err := Open(t.Context(), url, hurried)
		must(t, err)
		_, err = f.ReadAt(make([]byte, 1), headBytes)
		checkError(t, err, "tried 5 times")
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			t.Errorf("%v is an end of file", err)
		}
	}
}

func checkError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) || strings.Contains(err.Error(), "secret") {
			t.Fatalf("got %v, want %q and no secret", err, part)
		}
	}
}

func TestMalformedURLIsNotQuoted(t *testing.T) {
	for _, url := range []string{"http://ann:secret/x@127.0.0.1/", "http:/ann:secret@127.0.0.1", "secret"} {
		_, err := Open(t.Context(), url, nil)
		checkError(t, err, "malformed")
	}
}

func TestRedirectTellsNothing(t *testing.T) {
	target := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Referer() != "" || r.Header.Get("Authorization") != "" {
			t.Errorf("the other server got %v", r.Header)
		}
		properly(w, r)
	}))
	defer target.Close()
	url, _ := serve(t, status(302, "Location", target.URL))
	for _, opts := range []*Options{nil, {Client: target.Client()}} {
		f, err := Open(t.Context(), url, opts)
		must(t, err)
		checkRead(t, f, headBytes, 100)
	}
}

func TestAClientKeepsItsRuleForRedirects(t *testing.T) {
	url, requests := serve(t, status(302, "Location", "/elsewhere"))
	client := &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	_, err := Open(t.Context(), url, &Options{Client: client})
	checkError(t, err, "302 Found")
	if requests.Load() != 1 {
		t.Errorf("it took %d requests", requests.Load())
	}
}

func TestSilenceAndCancel(t *testing.T) {
	for _, headers := range []bool{false, true} {
		url, _ := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if headers {
				_ = http.NewResponseController(w).Flush()
			}
			<-r.Context().Done()
		})
		_, err := Open(t.Context(), url, &Options{Timeout: 10 * time.Millisecond, RetryDelay: time.Microsecond})
		checkError(t, err, "silent for 10ms (tried 5 times)")
	}
	ctx, cancel := context.WithCancel(t.Context())
	url, _ := serve(t, func(w http.ResponseWriter, r *http.Request) { cancel(); status(503)(w, r) })
	if _, err := Open(ctx, url, &Options{RetryDelay: time.Hour}); !errors.Is(err, context.Canceled) {
		t.Error(err)
	}
}
