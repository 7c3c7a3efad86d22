// Package server is a node's HTTP API. docs/cluster.md describes it.
package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/soch/soch/cluster/internal/api"
	"github.com/soch/soch/cluster/internal/machine"
)

// Backend is a plain node, or a member of a cluster.
type Backend interface {
	// Ready gives an error for a member that is in no cluster yet.
	Ready() error
	// Submit applies a batch in JSON, and returns once that cannot be lost.
	Submit(ctx context.Context, batch []byte) (api.Result, error)
	// Barrier returns once State holds every write that was acknowledged before the call.
	Barrier(ctx context.Context) error
	State() *machine.State
	Status() api.Status
	// Bootstrap founds a cluster, unless the request with that id, which is not empty, has done so.
	Bootstrap(ctx context.Context, request string) error
	Join(ctx context.Context, m api.Member) error
	Leave(ctx context.Context, id string) error
}

// Options configures the API.
type Options struct {
	Token  string
	Logger *slog.Logger
	// Timeout bounds the wait for the cluster, and QueryTimeout a whole read.
	Timeout, QueryTimeout time.Duration
}

const (
	// stallTime bounds the sending of a request, and each wait for a client to read on.
	stallTime = 30 * time.Second
	// These limit the requests that run at once, and the total bytes of their bodies.
	maxRequests, maxBodyBytes = 1024, 16 * api.MaxRequestSize
	// joinTime bounds the wait for a new node to catch up.
	joinTime = time.Minute
)

type server struct {
	Backend
	Options
	guard           guard
	metrics         *meters
	requests, bytes *semaphore.Weighted
	routes          map[string]route
}

// route serves a request. What follows its prefix in the path is the call's name.
type route func(*call) error

// New returns the server, which is yet to be given a listener.
func New(b Backend, o Options) *http.Server {
	s := &server{
		Backend:  b,
		Options:  o,
		guard:    newGuard(o.Token),
		requests: semaphore.NewWeighted(maxRequests),
		bytes:    semaphore.NewWeighted(maxBodyBytes),
	}
	s.metrics = newMeters()
	s.routes = map[string]route{
		"GET /v1/keys/":           getKey,
		"PUT /v1/keys/":           putKey,
		"DELETE /v1/keys/":        deleteKey,
		"GET /v1/keys":            scanKeys,
		"GET /v1/keyspaces":       listKeyspaces,
		"POST /v1/batch":          postBatch,
		"GET /v1/edges":           scanEdges,
		"GET /v1/edges/":          getEdge,
		"GET /v1/edges/stats":     edgeStats,
		"GET /v1/edges/histogram": histogram,
		"GET /v1/edges/diff":      diff,
		"GET /v1/edges/neighbors": neighbors,
		"GET /v1/edges/reach":     reach,
		"GET /v1/edges/path":      findPath,
		"GET /v1/status":          status,
		"POST /v1/bootstrap":      bootstrap,
		"POST /v1/members":        join,
		"DELETE /v1/members/":     leave,
		"GET " + healthPath:       health,
		"GET /metrics":            serveMetrics,
	}
	return &http.Server{
		Handler: s, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(o.Logger.Handler(), slog.LevelDebug),
	}
}

// find returns the pattern of the route for r, and the name that follows it in the path. It does without
// [http.ServeMux], which would tidy a key such as "a//../b".
func (s *server) find(r *http.Request) (pattern, name string, err error) {
	pattern = r.Method + " " + r.URL.Path
	if s.routes[pattern] != nil {
		return pattern, "", nil
	}
	if parts := strings.SplitAfterN(r.URL.Path, "/", 4); len(parts) == 4 {
		pattern = r.Method + " " + strings.Join(parts[:3], "")
		if s.routes[pattern] != nil {
			return pattern, parts[3], nil
		}
	}
	return "other", "", api.Invalid("there is no route %s %.100s", r.Method, r.URL.EscapedPath())
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	began := time.Now()
	c := &call{server: s, w: w, r: r, status: http.StatusOK, params: api.Reading(r.URL.RawQuery)}
	// A browser must never render stored bytes as a page.
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Content-Security-Policy", "sandbox; default-src 'none'")
	w.Header().Set("Cache-Control", "no-store")
	_ = http.NewResponseController(w).SetReadDeadline(began.Add(stallTime)) // a broken connection fails the read

	pattern, name, err := s.find(r)
	defer func() { s.metrics.observe(pattern, c.status, began) }()
	if err = cmp.Or(s.guard.check(r), err); err == nil {
		c.name = name
		err = s.run(c, s.routes[pattern])
	}
	if err != nil {
		c.fail(pattern, err)
	}
}

var errBusy = &api.Error{Code: "unavailable", Message: "the node has too many requests; try again"}

// run serves a call under the query timeout. It returns errBusy if maxRequests are running already.
func (s *server) run(c *call, serve route) error {
	if !s.requests.TryAcquire(1) {
		return errBusy
	}
	defer s.requests.Release(1)
	defer func() { s.bytes.Release(c.held) }()
	var cancel context.CancelFunc
	c.ctx, cancel = context.WithTimeout(c.r.Context(), s.QueryTimeout)
	defer cancel()
	if c.r.ContentLength == 0 {
		c.stopReading()
	}
	return serve(c)
}

// fail sends err to the client, and logs it if it is the node's fault. If rows have been sent already, it then
// aborts the connection.
func (c *call) fail(pattern string, err error) {
	failure, status, _ := api.ErrorOf(err)
	c.status = status
	if status == http.StatusInternalServerError && !errors.Is(err, context.Canceled) && !c.broken {
		c.Logger.Error("cluster: a request failed", "route", pattern, "error", err)
	}
	if status == http.StatusUnauthorized {
		c.w.Header().Set("WWW-Authenticate", "Bearer")
	}
	_ = send(c, api.Failure{Error: failure})
	if c.rows > 1 { // the client may be gone
		// The status has gone out. Abort, so that the client cannot take the stream for a whole one.
		_ = http.NewResponseController(c.w).Flush()
		panic(http.ErrAbortHandler)
	}
}
