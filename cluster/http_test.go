package cluster_test

import (
	"bytes"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/soch/soch"
	"github.com/soch/soch/cluster"
	"github.com/soch/soch/cluster/client"
	"github.com/soch/soch/vfs"
)

// exchange is "METHOD PATH BODY", with perhaps a header, and a pattern for "STATUS BODY".
type exchange struct{ request, header, want string }

func (n *node) check(t *testing.T, exchanges ...exchange) {
	t.Helper()
	c := http.Client{Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: n.config.TLS}}
	for _, x := range exchanges {
		parts := append(strings.SplitN(x.request, " ", 3), "")
		req, err := http.NewRequestWithContext(t.Context(), parts[0], n.URL()+parts[1], strings.NewReader(parts[2]))
		must(t, err)
		if name, value, ok := strings.Cut(x.header, ": "); name == "Host" {
			req.Host = value
		} else if ok {
			req.Header.Set(name, value)
		}
		resp, err := c.Do(req)
		must(t, err)
		body, err := io.ReadAll(resp.Body)
		must(t, err)
		must(t, resp.Body.Close())
		if got := resp.Status[:4] + string(body); !regexp.MustCompile("(?s)^" + x.want).MatchString(got) {
			t.Errorf("%.200s with %q:\n got %.300s\nwant %s", x.request, x.header, got, x.want)
		}
	}
}

func TestTheAPIAsCurlUsesIt(t *testing.T) {
	const edge = `{"id":"[0-9a-f]{32}","source":"a","target":"b",` +
		`"start":"2024-03-14T00:00:00Z","end":"open","properties":{"w":"1"}}\n`
	const add = `POST /v1/batch {"ops":[{"op":"add_edge",` +
		`"edge":{"source":"a","target":"b","start":"2024-03-14","end":"open","properties":{"w":"1"}}}]}`
	start(t, vfs.NewMem(), cluster.Config{}).check(t,
		exchange{"PUT /v1/keys/a/b <i>", "", `200 {"index":1}`},
		exchange{"PUT /v1/keys/%ff?ttl=1h \x00", "", "200"},
		exchange{"GET /v1/keys/a/b", "", "200 <i>$"},
		exchange{"GET /v1/keys/a", "", `404 {"error":{"code":"not_found"`},
		exchange{
			"GET /v1/keys",
			"",
			`200 {"key":"a/b","value":"<i>"}\n{"key":{"base64":"/w=="},"value":{"base64":"AA=="},"expires":"20.*Z"}\n$`,
		},
		exchange{"GET /v1/keys?prefix=a&keys_only&stale", "", `200 {"key":"a/b"}\n$`},
		exchange{"GET /v1/keys?count&from=b", "", `200 {"count":1}`},
		exchange{"GET /v1/keys?prefx=a", "", `400 .*no parameter \\"prefx`},
		exchange{"GET /v1/keys?keyspace=cluster/meta", "", `404 .*no_keyspace`},
		exchange{"DELETE /v1/keys/a/b", "", "200"},
		exchange{"DELETE /v1/keys", "", "400 .*no route"},

		exchange{add, "Idempotency-Key: once", `200 {"index":4,"edge_ids":\["[0-9a-f]{32}"\]}`},
		exchange{add, "Idempotency-Key: once", `200 {"index":4,`},
		exchange{"PUT /v1/keys/k v", "Idempotency-Key: once", "400 .*another request"},
		exchange{"GET /v1/edges?at=now&node=b", "", "200 " + edge + "$"},
		exchange{"GET /v1/edges?dir=out", "", "400 .*invalid_query"},
		exchange{"GET /v1/edges/histogram?days=1&tz=Mars", "", "400 .*tz"},

		exchange{`POST /v1/batch {"if":[{"key":"k","equals":"v"}],"ops":[]}`, "", "409 .*condition_failed"},
		exchange{`POST /v1/batch {"ops":[{"op":"put","key":"k"}]}`, "", `400 .*put needs \\"value`},
		exchange{`POST /v1/batch {"ops":[{"op":"delete_range","prefix":"k"}]}`, "", "400 .*unknown field"},
		exchange{`POST /v1/batch {"ops":[{"op":"delete_range","key":"k","from":""}]}`, "", "400 .*takes no"},
		exchange{"POST /v1/batch {\"ops\":[{\"op\":\"delete\",\"key\":\"\xff\"}]}", "", "400 .*not UTF-8"},
		exchange{
			`POST /v1/batch {"if":[{"key":"k","exists":true}],"ops":[{"op":"drop_keyspace","keyspace":"a"}]}`,
			"",
			"400 .*no conditions",
		},
		exchange{"POST /v1/members {}", "", "400 .*plain node"},
		exchange{"GET /healthz", "", "200 ok"},
		exchange{"GET /metrics", "", `200 .*\nsoch_http_requests_total{route="PUT /v1/keys/",status="200"} 2\n`},
	)
}

func TestABodyOverTheLimitIsRefusedUnread(t *testing.T) {
	n := start(t, vfs.NewMem(), cluster.Config{})
	conn, err := net.Dial("tcp", strings.TrimPrefix(n.URL(), "http://"))
	must(t, err)
	defer func() { must(t, conn.Close()) }()
	_, err = io.WriteString(conn, "POST /v1/batch HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9000000\r\n\r\n")
	must(t, err)
	answer := make([]byte, 12)
	if _, err := io.ReadFull(conn, answer); err != nil || string(answer) != "HTTP/1.1 413" {
		t.Errorf("got %q, %v", answer, err)
	}
}

func TestWebPagesAreRefused(t *testing.T) {
	const write = `POST /v1/batch {"ops":[{"op":"put","key":"k","value":"v"}]}`
	start(t, vfs.NewMem(), cluster.Config{}).check(t,
		exchange{write, "Origin: https://example.com", "403"},
		exchange{write, "Origin: null", "403"},
		exchange{write, "Sec-Fetch-Site: same-site", "403"},
		exchange{write, "Host: rebound.example.com", "403"},
		exchange{"GET /v1/keys", "Host: 127.0.0.1.example.com:7070", "403"},
		exchange{"GET /v1/keys", "Sec-Fetch-Site: none", "200 $"},
		exchange{write, "Host: localhost:7070", "200"},
	)
}

// newTLS returns a certificate for loopback that is its own authority.
func newTLS(t *testing.T, only ...x509.ExtKeyUsage) *tls.Config {
	public, private, err := ed25519.GenerateKey(nil)
	must(t, err)
	template := &x509.Certificate{
		NotAfter:              time.Now().Add(time.Hour),
		IPAddresses:           []net.IP{net.IPv4(127, 0, 0, 1)},
		IsCA:                  true,
		BasicConstraintsValid: true,
		ExtKeyUsage:           only,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	must(t, err)
	parsed, err := x509.ParseCertificate(der)
	must(t, err)
	config := &tls.Config{
		Certificates: []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: private}},
		RootCAs:      x509.NewCertPool(),
	}
	config.RootCAs.AddCert(parsed)
	return config
}

const token = "correct-horse-battery-staple"

// Each is refused before any port is opened on that address.
func TestOtherAddressesNeedTLSAndAToken(t *testing.T) {
	secure := newTLS(t)
	local := "127.0.0.1:0"
	for _, c := range []cluster.Config{
		{Address: "0.0.0.0:0"}, {Address: ":0", Token: token}, {Address: "[::]:0", TLS: secure},
		{Address: local, Member: &cluster.MemberConfig{Address: "0.0.0.0:0"}},
	} {
		c.Dir, c.Store = "node", soch.Options{FS: vfs.NewMem()}
		if _, err := cluster.Start(c); err == nil || !strings.Contains(err.Error(), "not a loopback address") {
			t.Errorf("%+v: got %v", c, err)
		}
	}
	for _, url := range []string{"http://db.invalid", "http://user:" + token + "@localhost", "localhost"} {
		_, err := client.New(client.Config{URLs: []string{url}, Token: token})
		if err == nil || strings.Contains(err.Error(), token) {
			t.Errorf("%s: got %v", url, err)
		}
	}
}

func TestTokensAndMutualTLS(t *testing.T) {
	log, err := os.Create(filepath.Join(t.TempDir(), "log")) // raft may write to it after a shutdown
	must(t, err)
	secure := newTLS(t)
	logger := slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	secured := func(id string, between *tls.Config) *node {
		c := member(id)
		c.TLS, c.Token, c.Logger, c.Member.TLS = secure, token, logger, between
		return start(t, vfs.NewMem(), c)
	}
	// The stranger trusts the cluster, and has a certificate that the cluster does not.
	strange := newTLS(t)
	strange.RootCAs.AddCert(parseLeaf(t, secure))
	nodes := []*node{secured("n0", secure), secured("n1", secure), secured("stranger", strange), secured("bare", nil)}
	nodes[0].check(t, exchange{"POST /v1/bootstrap", "", "401"})
	must(t, nodes[0].Client.Bootstrap(t.Context()))
	must(t, nodes[0].Join(t.Context(), nodes[1].address()))
	putNumbers(t, nodes[1].Client, 0, 1)
	wantError(t, nodes[0].Join(t.Context(), nodes[2].address()), client.ErrInvalid)
	wantError(t, nodes[0].Join(t.Context(), nodes[3].address()), client.ErrInvalid)
	for _, certificates := range [][]tls.Certificate{nil, strange.Certificates} {
		dialConfig := &tls.Config{RootCAs: secure.RootCAs, Certificates: certificates}
		conn, err := tls.Dial("tcp", nodes[0].address(), dialConfig)
		must(t, err)
		if _, err := conn.Read(make([]byte, 1)); err == nil || !strings.Contains(err.Error(), "remote error: tls") {
			t.Errorf("a caller that is no node gets %v", err)
		}
		_ = conn.Close() // it is broken
	}
	nodes[1].check(t,
		exchange{"GET /v1/keys/0", "", "401"}, exchange{"GET /metrics", "", "401"}, exchange{"GET /healthz", "", "200"},
		exchange{"GET /v1/keys/0", "Authorization: Bearer " + token + "x", "401"},
		exchange{"GET /v1/keys/0", "Authorization: Bearer " + token, "200"},
	)
	for _, n := range nodes {
		must(t, n.Shutdown(t.Context()))
	}
	text, err := os.ReadFile(log.Name())
	must(t, errors.Join(err, log.Close()))
	if len(text) == 0 || bytes.Contains(text, []byte(token)) {
		t.Errorf("the log is %q", text)
	}
}

func parseLeaf(t *testing.T, c *tls.Config) *x509.Certificate {
	leaf, err := x509.ParseCertificate(c.Certificates[0].Certificate[0])
	must(t, err)
	return leaf
}

func TestANodeNeedsACertificateThatServesBothWays(t *testing.T) {
	for _, usage := range []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth} {
		c := member("n0")
		c.Dir, c.Address, c.Store.FS, c.Member.TLS = "node", "127.0.0.1:0", vfs.NewMem(), newTLS(t, usage)
		if _, err := cluster.Start(c); err == nil || !strings.Contains(err.Error(), "good for a server and a client") {
			t.Errorf("with the usage %v alone: %v", usage, err)
		}
	}
}

func TestAClientPassesOverANodeThatItCannotTrust(t *testing.T) {
	good := start(t, vfs.NewMem(), cluster.Config{TLS: newTLS(t)})
	bad := start(t, vfs.NewMem(), cluster.Config{TLS: newTLS(t)})
	bad.config.TLS = good.config.TLS
	putNumbers(t, connect(t, bad, good), 0, 1)
	wantNumbers(t, good.Client, 1)
	putErr := connect(t, bad).Put(t.Context(), nil, nil)
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](putErr); !untrusted {
		t.Error("the certificate was not named as the cause")
	}
}
