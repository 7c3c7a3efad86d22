package server

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"github.com/soch/soch/cluster/internal/api"
)

// guard decides who may make a request.
type guard struct{ token *[sha256.Size]byte }

func newGuard(token string) guard {
	if token == "" {
		return guard{}
	}
	return guard{new(sha256.Sum256([]byte(token)))}
}

// check refuses requests from web pages, and those without the token, except for the health check. A node that has
// no token instead requires the request's host to be localhost or a loopback address.
func (g guard) check(r *http.Request) error {
	// A browser marks each request that a page makes, unless that can only read its own site.
	if site := r.Header.Get("Sec-Fetch-Site"); len(r.Header.Values("Origin")) > 0 || site != "" && site != "none" {
		return &api.Error{Code: "forbidden", Message: "requests from web pages are refused"}
	}
	if g.token == nil {
		// Guard against DNS rebinding: a page's own host name may have been pointed at loopback.
		host := (&url.URL{Host: r.Host}).Hostname()
		if ip, err := netip.ParseAddr(host); !strings.EqualFold(host, "localhost") && (err != nil || !ip.IsLoopback()) {
			const message = "a node without a token answers only to localhost or a loopback address"
			return &api.Error{Code: "forbidden", Message: message}
		}
		return nil
	}
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	sum := sha256.Sum256([]byte(given))
	authorized := subtle.ConstantTimeCompare(sum[:], g.token[:]) == 1 && strings.EqualFold(scheme, "Bearer")
	if authorized || r.URL.Path == healthPath {
		return nil
	}
	return &api.Error{Code: "unauthorized", Message: "the token is missing or wrong"}
}
